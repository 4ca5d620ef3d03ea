"""The executors, for the analyses that run on them."""

from fuzzrel.solvers.executors import LostWorkerError, Workers, completed, connected, run

__all__ = ["LostWorkerError", "Workers", "completed", "connected", "run"]

"""The error of the executors, under the name that users know. The lazy loader takes names from submodules only."""

from fuzzrel.solvers.executors import LostWorkerError as LostWorkerError

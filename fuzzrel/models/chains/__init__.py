"""Markov chains linked to the inputs: their measures for the engine, and the joint chain of several parts."""

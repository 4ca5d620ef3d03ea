"""Markov chains in continuous time, for whole batches of rates and times."""

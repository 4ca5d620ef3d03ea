"""Markov renewal equations, from the tails of the laws alone."""

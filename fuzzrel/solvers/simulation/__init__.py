"""Simulation by events: items that share crews and spares, and the store that stands behind them."""

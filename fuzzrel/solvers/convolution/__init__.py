"""Joining independent parts: by their levels, by their capacity on a grid, or by how many of them work."""

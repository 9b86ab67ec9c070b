"""Constrained convex generators: construction, exact queries and their compiled form."""

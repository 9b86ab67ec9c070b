"""Readers of the files that a scenario points to."""

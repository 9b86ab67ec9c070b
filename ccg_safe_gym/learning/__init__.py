"""Scripted policies, training, evaluation and sweeps."""

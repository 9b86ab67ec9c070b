"""Sweeps: a grid of jobs that each train and evaluate."""

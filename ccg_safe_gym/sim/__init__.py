"""The true world: obstacle behaviour, noise and collision checks."""

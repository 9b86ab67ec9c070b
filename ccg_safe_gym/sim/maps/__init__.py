"""The static map of each episode, its clearance on a grid, and shortest paths through it."""

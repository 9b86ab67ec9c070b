"""The start of an episode."""

"""The scenario schema, and the readers of scenario and track files."""

"""The estimate of an obstacle's state, Section V."""

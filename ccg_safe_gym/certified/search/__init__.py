"""Finds an action, an escape and normals for the proof to check. It is free to be wrong."""

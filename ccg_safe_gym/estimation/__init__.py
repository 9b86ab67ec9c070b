"""Guaranteed estimates of obstacle states."""

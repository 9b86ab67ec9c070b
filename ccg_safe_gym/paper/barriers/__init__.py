"""From estimates to one barrier function."""

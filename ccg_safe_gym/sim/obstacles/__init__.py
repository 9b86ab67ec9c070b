"""How the true obstacles move."""

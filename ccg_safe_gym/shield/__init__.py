"""The safety shield, its two methods and its certificates."""

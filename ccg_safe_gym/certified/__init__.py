"""The certified method. Each sample takes three steps: estimate, plan, check."""

"""One file for each kind of robot: from its state and a plan to the tube that it stays in."""

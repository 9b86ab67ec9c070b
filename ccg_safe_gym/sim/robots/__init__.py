"""One file for each kind of robot: from its state and a list of inputs to its true path."""

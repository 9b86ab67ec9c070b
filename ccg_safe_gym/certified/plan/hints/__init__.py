"""What the planner needs of each kind of robot. Any of it may be wrong, and none is needed to add a robot."""

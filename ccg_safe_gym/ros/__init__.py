"""The shield on a ROS robot: a node, a core without any transport, and recordings."""

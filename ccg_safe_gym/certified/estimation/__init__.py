"""Sound bounds on where each obstacle is and can be: steps 1 to 3 of the proof."""

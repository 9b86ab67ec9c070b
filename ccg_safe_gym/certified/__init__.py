"""The certified method: estimates, robots, the proof, and the search that proposes to it."""

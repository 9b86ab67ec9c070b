"""People who walk to goals, and react to each other, to walls and perhaps to the agent."""

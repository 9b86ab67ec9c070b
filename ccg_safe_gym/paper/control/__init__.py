"""From a barrier function to the agent's input."""

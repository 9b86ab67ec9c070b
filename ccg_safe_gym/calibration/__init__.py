"""From the log of a drive to the figures that a scenario declares of its agent."""

"""One file for each thing that the sampler prefers. A critic adds to the cost of each played sample."""

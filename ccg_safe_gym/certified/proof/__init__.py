"""The only code that can say that a step is certified. It imports no search."""

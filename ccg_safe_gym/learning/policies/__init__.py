"""What acts in an evaluation: scripted policies and trained ones."""

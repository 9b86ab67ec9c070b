"""The violation log: what is kept for it, and how it is written and read."""

"""True distances over an interval, by which contact is judged."""

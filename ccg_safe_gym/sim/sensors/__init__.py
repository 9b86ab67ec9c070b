"""What is measured of the true world, with its errors and its latency."""

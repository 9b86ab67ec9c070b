"""The first step of a sample: from states, measurements and scans to what is known. It is trusted."""

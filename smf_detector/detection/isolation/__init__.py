"""Find out which channel lies."""

"""Master problems: the next point, from the cuts so far."""

"""The loop that every method runs in, and the one verdict on how it ended."""

"""One module for each outside solver, and its only caller."""

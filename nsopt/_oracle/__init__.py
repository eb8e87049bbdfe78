"""The only callers of the user's functions during a run."""

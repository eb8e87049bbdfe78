"""The primal form, for large sparse rows."""

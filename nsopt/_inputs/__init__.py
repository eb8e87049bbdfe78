"""Checking and converting what the user passes, before the first oracle call."""

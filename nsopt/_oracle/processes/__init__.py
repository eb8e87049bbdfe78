"""The worker processes behind the option `workers`."""

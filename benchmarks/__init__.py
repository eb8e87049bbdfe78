"""Benchmarks of nsopt; run ``python -m benchmarks --help``."""

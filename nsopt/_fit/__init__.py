"""Fits from residuals: prox-linear steps, and the calls that test where they end."""

"""The terms that are known exactly: bounds, L1, ridge, or a prox."""

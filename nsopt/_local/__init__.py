"""The stopping test of a local run: stationarity, and a search for saddles."""

"""The variables' units and correlations, as functions of arrays."""

"""A fit's subproblem: exact losses of affine rows, by an interior-point method."""

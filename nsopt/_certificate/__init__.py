"""What a run may claim: convergence, a lower bound, convexity, a stall."""

"""What the benchmarks of local minimisation share: solvers, a judge and tables."""

"""What every command runs a solver with: one meter, one record, one isolation."""

"""Markets with a known demand law, and so an exact expected profit."""

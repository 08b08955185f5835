"""Models of demand and of expected profit, Q."""

"""From the best prices to a decision: next period's rows, steps, tests, the journal and the file to load."""

"""What saved policies of formats 1 and 2 need to give their prices. It is frozen, and fits nothing."""

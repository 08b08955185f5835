"""What a policy would have earned on rows that it never saw, and whether to believe it."""

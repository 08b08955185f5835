"""How the logged prices were set, and whether they vary enough to learn from."""

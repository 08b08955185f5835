"""Rows whose sales or price look mistyped."""

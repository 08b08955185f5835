"""Prices, and an honest estimate of their gain, from a sales log with stock-outs."""

"""Demand lost to stock-outs, by survival analysis."""

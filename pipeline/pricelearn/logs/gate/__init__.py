"""The gate between the data and the advice: a figure that may be wrong sets no price."""

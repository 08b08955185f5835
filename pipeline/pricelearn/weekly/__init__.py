"""The period after the log: its rows, their prices, and what those change."""

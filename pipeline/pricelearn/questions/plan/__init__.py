"""A calendar of deals: `calendar.py` has the steps in order."""

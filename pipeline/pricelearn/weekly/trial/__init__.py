"""A controlled trial: new prices for some groups of rows, today's for the rest, and the gain between them."""

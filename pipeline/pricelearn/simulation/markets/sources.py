"""Every market, as a source of logs."""

from pricelearn.simulation.markets import bookings, listings, shelves, thesis

MARKETS = {**thesis.MARKETS, **shelves.MARKETS, **bookings.MARKETS, **listings.MARKETS}
SOURCES = {name: market.source() for name, market in MARKETS.items()}

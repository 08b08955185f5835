"""Every market, as a source of logs."""

from pricelearn.simulation.markets import bookings, clearance, grocer, listings, shelves, shops, thesis

MARKETS = {
    name: market
    for kind in (thesis, shelves, bookings, listings, shops, clearance, grocer)
    for name, market in kind.MARKETS.items()
}
SOURCES = {name: market.source() for name, market in MARKETS.items()}

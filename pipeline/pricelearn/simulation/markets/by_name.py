"""Every market, by its name."""

from pricelearn.simulation.markets import bookings, clearance, grocer, listings, shops, thesis, weekly_shelves

MARKETS = {
    name: market
    for kind in (thesis, weekly_shelves, bookings, listings, shops, clearance, grocer)
    for name, market in kind.MARKETS.items()
}

"""Hotel nights: guests book when the rate is below what they are willing to pay."""

import numpy as np
import pandas as pd
from scipy import special

from pricelearn.simulation.markets.market import Market, labels, panel
from pricelearn.simulation.markets.noise import GammaPoisson


def _nights(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    hotels = max(1, round(rows / 730))
    table = panel(rows, hotels, "1D")
    hotel, day = table.pop("series").to_numpy(), table.pop("period").to_numpy()
    rack_rate = rng.integers(80, 301, hotels).astype(float)[hotel]
    rooms = rng.integers(30, 200, hotels)[hotel]
    event = rng.random(len(table)) < 0.08
    weekend = table["date"].dt.day_of_week.between(4, 5).to_numpy()
    busy = 0.3 * (np.sin(2 * np.pi * day / 365) + weekend + 2 * event)
    lowest, highest = (0.6 * rack_rate).round(2), (1.8 * rack_rate).round(2)
    return table.assign(
        item=labels("hotel", hotel),
        event=event,
        reference_price=rack_rate,
        unit_cost=15.0,
        min_price=lowest,
        max_price=highest,
        price=np.clip(np.round(rack_rate * rng.lognormal(busy / 4, 0.2)), lowest, highest),
        stock=np.ceil(rng.uniform(rooms / 2, rooms)).astype(int),
        true_shoppers=1.1 * rooms * np.exp(busy),
        true_willingness=rack_rate * np.exp(0.3 * busy) * rng.uniform(0.85, 1.35, hotels)[hotel],
    )


def _bookings(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    books = special.expit(5 - 5 * price / table["true_willingness"].to_numpy())
    return table["true_shoppers"].to_numpy() * books


MARKETS = {
    "hotel": Market("Hotel nights with a logistic response", _nights, _bookings, GammaPoisson(25), ["event"])
}

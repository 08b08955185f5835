"""Markets whose rows do not depend on each other. Only the hotels have dates."""

import numpy as np
import pandas as pd
from scipy import special

from pricelearn.simulation.markets.market import Market, constant_elasticity, forecast_stock, labels, panel
from pricelearn.simulation.markets.noise import GammaPoisson

_NOISE_FEATURES = [f"noise_{number}" for number in range(30)]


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
    """Guests book when the rate is below what they are willing to pay."""
    books = special.expit(5 - 5 * price / table["true_willingness"].to_numpy())
    return table["true_shoppers"].to_numpy() * books


def _against_a_rival(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    rival_price, visits = rng.uniform(16, 24, rows).round(2), rng.lognormal(5, 0.4, rows).round()
    table = pd.DataFrame(
        {"rival_price": rival_price, "visits": visits, "rating": rng.uniform(3, 5, rows).round(1)}
    )
    return table.assign(
        price=np.clip(rng.normal(10 + rival_price / 2, 3), 13, 28).round(2),
        stock=forecast_stock(rng, 0.12 * visits),
        unit_cost=9.0,
        stockout_cost=1.0,
        min_price=13.0,
        max_price=28.0,
    )


def _undercutting(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    tolerated = (table["rival_price"] + 2 * table["rating"] - 8).to_numpy()
    conversion = 0.05 + 0.11 * special.expit(2 * (tolerated - price))
    return table["visits"].to_numpy() * conversion * (20 / price) ** 1.2


def _one_off(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """Each product appears once, so only its features can say how it sells."""
    quality, style = rng.normal(0, 1, rows), rng.integers(4, size=rows)
    list_price = rng.lognormal(3.5 + 0.2 * quality, 0.4).round(2)
    level = np.exp(2.5 + 0.4 * np.tanh(quality) + 0.2 * style)
    lowest, highest = (0.6 * list_price).round(2), (1.4 * list_price).round(2)
    return pd.DataFrame({"item": labels("product", np.arange(rows)), "style": labels("style", style)}).assign(
        quality=quality.round(2),
        reference_price=list_price,
        unit_cost=(rng.uniform(0.3, 0.6, rows) * list_price).round(2),
        min_price=lowest,
        max_price=highest,
        price=np.clip(list_price * rng.lognormal(0.06 * quality - 0.05, 0.16), lowest, highest).round(2),
        stock=forecast_stock(rng, 1.3 * level),
        true_level=level,
        true_elasticity=1.8 + 0.6 * style - 0.4 * np.tanh(quality),
    )


def _stall(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """One product with a straight demand line that the weather and the weekend move."""
    warmth, weekend = rng.normal(18, 6, rows).round(1), rng.random(rows) < 2 / 7
    footfall = 40 * np.exp(0.3 * weekend - ((warmth - 24) / 20) ** 2)
    return pd.DataFrame({"temperature": warmth, "weekend": weekend}).assign(
        price=np.clip(rng.normal(3.6 + 0.02 * warmth + 0.3 * weekend, 0.7), 2.5, 6.5).round(2),
        stock=forecast_stock(rng, 0.6 * footfall),
        unit_cost=1.5,
        stockout_cost=0.3,
        min_price=2.5,
        max_price=6.5,
        true_level=footfall,
        true_choke_price=8 + 2 * np.tanh((warmth - 18) / 10) / 3,
    )


def _straight_line(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    return table["true_level"].to_numpy() * (1 - price / table["true_choke_price"].to_numpy())


def _cluttered_stall(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    clutter = pd.DataFrame(rng.normal(0, 1, (rows, len(_NOISE_FEATURES))).round(2), columns=_NOISE_FEATURES)
    return _stall(rng, rows).join(clutter)


def _flat_profit(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    return table["true_level"].to_numpy() / (price - table["unit_cost"].to_numpy())


def _tickets(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """One show, whose seller charges more when there is much talk of it."""
    buzz = rng.normal(0, 1, rows).round(2)
    return pd.DataFrame({"buzz": buzz}).assign(
        price=np.clip(rng.normal(31 + 3 * buzz, 6), 18, 44).round(2),
        stock=forecast_stock(rng, 55 * np.exp(0.25 * buzz)),
        unit_cost=11.0,
        min_price=18.0,
        max_price=44.0,
        true_level=40 * np.exp(0.25 * buzz),
    )


def _stairs(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    return table["true_level"].to_numpy() * 0.83 ** (price // 5 - 5) * (25 / price) ** 0.5


def _budgets(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    students, fans = (
        special.expit((limit - price) / 0.7) for limit in (24, 37 + 2 * table["buzz"].to_numpy())
    )
    return table["true_level"].to_numpy() * (0.05 + 0.55 * students + 0.6 * fans)


_WEATHER = ["temperature", "weekend"]

MARKETS = {
    "hotel": Market("Hotel nights with a logistic response", _nights, _bookings, GammaPoisson(25), ["event"]),
    "rival": Market(
        "Demand drops sharply past a competitor's price",
        _against_a_rival,
        _undercutting,
        GammaPoisson(15),
        ["rival_price", "rating", "visits"],
    ),
    "one-off": Market(
        "Products seen only once", _one_off, constant_elasticity, GammaPoisson(6), ["quality", "style"]
    ),
    "stall": Market("One product with linear demand", _stall, _straight_line, GammaPoisson(20), _WEATHER),
    "cluttered": Market(
        "The stall, with 30 irrelevant features",
        _cluttered_stall,
        _straight_line,
        GammaPoisson(20),
        _WEATHER + _NOISE_FEATURES,
    ),
    "stairs": Market("Demand drops at every multiple of 5", _tickets, _stairs, GammaPoisson(18), ["buzz"]),
    "budgets": Market(
        "Two crowds with budgets of their own, so profit has two peaks",
        _tickets,
        _budgets,
        GammaPoisson(18),
        ["buzz"],
    ),
    "no-gain": Market(
        "Every price earns the same, so the logged ones are optimal",
        lambda rng, rows: _stall(rng, rows).drop(columns="stock"),
        _flat_profit,
        GammaPoisson(20),
        _WEATHER,
    ),
}

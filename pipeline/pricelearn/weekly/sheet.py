"""Next period's prices, beside what the model expects of today's."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pricelearn.demand.pooling import DRAWS
from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import CATEGORY, CURRENCY, IN_CURRENCY, ORDERED, SERIES, TITLE
from pricelearn.logs.sheet_schema import sheet_names
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import in_chunks
from pricelearn.statistics import Interval, interval

LARGE = 0.2  # a move, as a share of the current price
_ROLES = {TITLE: "title", CATEGORY: "category", CURRENCY: "currency"}
_COMPARED = [
    "current_price",
    "held",
    "low",
    "high",
    "units_before",
    "revenue_before",
    "profit_before",
    "worth",
    "optimism",
]
_LEVEL_ERROR = 0.1  # of a period's demand over the whole shop, which scales any gain


class Sheet(NamedTuple):
    lines: (
        pd.DataFrame
    )  # `worth` is each one's gain over today's prices; `low` to `high` is the log's support
    draws: np.ndarray  # (lines, draws): the worths that the errors of the price effects allow

    def only(self, currency: str | None) -> "Sheet":
        own = in_currency(self.lines, currency)
        return Sheet(self.lines[own], self.draws[own])

    def gain(self) -> Interval:
        """Per line that has a price, and net of the model's optimism about the prices that it chose."""
        lines = max(self.lines["worth"].count(), 1)
        gain, optimism = self.lines[["worth", "optimism"]].sum() / lines
        return total_gain(gain, self.draws.sum(axis=0) / lines, optimism)._replace(estimate=gain - optimism)


def total_gain(gain: float, draws: ArrayLike, optimism: float = 0.0) -> Interval:
    """From what each draw of the price effects makes of it. The low end allows for `optimism` too."""
    error = np.sqrt(np.mean(np.square(np.subtract(draws, gain))))
    found = interval(gain, np.hypot(error, _LEVEL_ERROR * gain), DRAWS)
    return found._replace(low=found.low - optimism)


def optimism_of(errors: np.ndarray, move: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """The winner's curse: how far a gain is overstated when the model that chose the price also values it.

    An error e in the slope of profit moves the price by e / curvature, and shows a gain there that is too
    high by e^2 / curvature. It can do no more than choose the way of the `move`, which is in log price.
    `errors`, (rows, draws), are those of the gain.
    """
    error = np.sqrt(np.square(errors).mean(axis=1))
    return np.minimum(error**2 / (move**2 * curvature + 1e-12), np.sqrt(2 / np.pi) * error)


def in_currency(lines: pd.DataFrame, currency: str | None) -> np.ndarray:
    return (lines["currency"] == currency).to_numpy() if currency else np.ones(len(lines), bool)


def price_sheet(policy: SavedPolicy, rows: pd.DataFrame) -> Sheet:
    """A line for each of `rows`."""
    decimals = decimals_of(policy)
    # A held price may be an average, between two cents.
    priced = policy.recommend(rows, Options()).round({"recommended_price": decimals})
    new, compared = priced["recommended_price"], pd.DataFrame(np.nan, rows.index, _COMPARED)
    draws = np.zeros((len(rows), DRAWS))
    for pricer, part, new_segment in policy.route(rows[rows["problem"] == ""]):
        found = _compare(pricer, part, new[part.index].to_numpy(), new_segment, decimals)
        compared.loc[part.index] = np.column_stack([found[name] for name in _COMPARED])
        draws[rows.index.get_indexer(part.index)] = found["draws"]
    named = rows.filter(["date", *SERIES, *_ROLES, "stock", ORDERED, "source_row"])
    change = new / compared["current_price"] - 1
    lines = named.rename(columns=_ROLES).join([priced, compared])
    lines = lines.assign(change=change, held=compared["held"] == 1, revenue=new * priced["expected_sales"])
    return Sheet(lines.assign(large_move=change.abs().round(3) > LARGE), draws)


def worth(choice: Choice, price: np.ndarray, errors: bool = False) -> np.ndarray:
    """Each row's profit once all have their `price`, as the search counts it: lasting, with stock left.

    With `errors`, each draw of the price effects has a column. All agree on demand at today's prices.
    """
    rows, demand = choice.rows, choice.pricer.demand
    moved, lift = rows.among(price), np.zeros((len(rows), 1))
    if moved.cross:
        lift = moved.cross.lift(log_ratio(price, rows.reference))[:, None]
    if errors:
        lift = (
            lift
            + demand.deviations(moved, price, True)
            - demand.deviations(rows.among(rows.current), rows.current, True)
        )
    return choice.objective.profit(np.broadcast_to(price[:, None], lift.shape), lift)


def decimals_of(policy: SavedPolicy) -> int:
    return max(pricer.terms.guardrails.places for pricer in policy.pricers)


def for_people(sheet: pd.DataFrame, rows: pd.DataFrame, policy: SavedPolicy) -> pd.DataFrame:
    """reports/next.csv: what to charge, what to expect of it, and last all else that it rests on."""
    price, *expected = policy.columns(Options())
    flags = ["large_move", "clear_gain"]
    names = ["date", *SERIES, *_ROLES.values(), "current_price", price, "change", *flags, *expected]
    names += ["stock", ORDERED]
    places = dict.fromkeys(["change", "stockout_probability", "expected_sell_through", "stock"], 3)
    places |= {"expected_profit": decimals_of(policy), "expected_sales": 2, "elasticity": 2}
    shown = sheet[[name for name in names if name in sheet]].round(places)
    shown[flags] = np.where(shown[flags], "yes", "")
    if "currency" in shown:  # it is part of the segment only for learning
        own = shown["segment"].str.replace(f"{IN_CURRENCY}(?!.*{IN_CURRENCY}).*$", "", regex=True)
        shown = shown.assign(segment=own) if policy.schema.columns.segment else shown.drop(columns="segment")
    inputs = {column: rows[name] for name, column in sheet_names(policy.schema).items() if name in rows}
    return shown.join(pd.DataFrame(inputs, rows.index).drop(columns=names, errors="ignore"))


def _compare(
    pricer: Pricer, table: pd.DataFrame, new: np.ndarray, new_segment: bool, decimals: int
) -> dict[str, Any]:
    planned = pricer.encode(table)
    rows: Occasions = planned.off_deal()
    current = rows.current.round(decimals).clip(10.0**-decimals)
    charged = current * np.exp(-planned.deal.depth)
    standing = planned.among(charged)

    def compare(chunk: np.ndarray) -> dict[str, np.ndarray]:
        choice, price = pricer.at(rows.take(chunk)), charged[chunk]
        demand, lost = pricer.demand.at(standing.take(chunk)).demand_and_lost(price)
        before, today = worth(choice, current[chunk]), current[chunk]
        gain, draws = (worth(choice, new[chunk], errors) - before for errors in (False, True))
        curvature = today * choice.curves.demand(today) * (-choice.curves.elasticity(today)).clip(1)
        return {
            "worth": gain[:, 0],
            "draws": draws,
            "optimism": optimism_of(draws - gain, log_ratio(new[chunk], today), curvature),
            "held": (choice.hold > 0) | new_segment,
            "low": choice.support[:, 0],
            "high": choice.support[:, 1],
            "units_before": demand - lost,
            "revenue_before": price * (demand - lost),
            "profit_before": choice.rows.profit(price, demand, lost),
        }

    chunks = in_chunks(np.arange(len(rows)), CHUNK // 4, rows.block)
    return gather(map_threads(compare, chunks), chunks) | {"current_price": current}

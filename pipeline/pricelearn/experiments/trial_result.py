"""After a trial: the gain that the randomisation shows, beside the one that was claimed.

    gain = the model's expected gain + (the new arm's surplus over the model - the control's)

The model is the same whichever way the arms fell, so a wrong one widens the interval and does not move it.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.evaluation.proposed import last_date
from pricelearn.experiments.arms import ARM, CONTROL, NEW, check_enough
from pricelearn.experiments.contrast import SMALLEST, contrast
from pricelearn.experiments.groups import find_groups, numbers, series_names
from pricelearn.experiments.trial_forecast import baseline
from pricelearn.features.occasions import Occasions
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import CURRENCY, ORDERED, SALVAGE, SELL_BY, TAX_RATE, Schema
from pricelearn.parallel import single_threaded
from pricelearn.policy.pricer import Pricer
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.statistics import INDIRECT_ALLOWANCE, interval
from pricelearn.tables import Table
from pricelearn.tables.names import matches
from pricelearn.tables.values import Parser
from pricelearn.valuation import Valuation
from pricelearn.wording import counted, per_row

_ASSIGNED = "recommended_price"
_NEAR = 0.01  # a charged price within this share of the assigned one is the same, but for rounding
_RAREST = 1e-4  # chance of a stock-out: below it, the model cannot say how much one lost
_MEANINGS = {
    "confirmed": "The new prices earned more than the control's.",
    "refuted": "The new prices earned less than the control's.",
    "inconclusive": "The trial does not show which prices earn more.",
}


class Sold(NamedTuple):
    """The rows that have an arm."""

    typed: pd.DataFrame  # as for pricing
    control: np.ndarray
    assigned: pd.Series
    charged: pd.Series  # NaN where the table does not say
    sales: pd.Series
    unpriced: int  # rows that `recommend` could not read, and so gave no arm

    @property
    def strayed(self) -> np.ndarray:
        return ((self.charged / self.assigned - 1).abs() > _NEAR).to_numpy()


def read_sold(table: Table, schema: Schema) -> Sold:
    sales = schema.columns.sales if isinstance(schema.columns.sales, str) else "sales"
    revenue = schema.columns.revenue
    from_recommend = "Give the file that `recommend --control` wrote, with its sales added."
    arm = _column(table, ARM, from_recommend)
    numbers = {
        _ASSIGNED: _column(table, _ASSIGNED, from_recommend),
        "sales": _column(table, sales, "Add the units that each row sold, under the log's name for them."),
    }
    if revenue and (takings := matches(revenue, table.columns)):
        numbers["revenue"] = takings[0]
    parser, typed_parts, parts = Parser(table), [], []
    for raw, typed in read_rows(table, schema, "pricing"):
        values = {key: parser.numbers(raw[name]).values for key, name in numbers.items()}
        parts.append(pd.DataFrame(values | {ARM: parser.codes(raw[arm])}, index=raw.index))
        typed_parts.append(typed)
    typed, found = pd.concat(typed_parts), pd.concat(parts)
    dealt = found[ARM].notna() | found[_ASSIGNED].notna()
    if not dealt.any():
        raise InputError(f"{table.name} has no row with an `{ARM}`. {from_recommend}")
    typed, found = typed[dealt], found[dealt]
    arms, unread = found[ARM].str.lower(), typed["problem"] != ""
    restore = "Restore what `recommend --control` wrote."
    _refuse(table, ~arms.isin([NEW, CONTROL]), f"`{ARM}` is neither `{NEW}` nor `{CONTROL}`", restore)
    _refuse(table, ~(found[_ASSIGNED] > 0), f"`{_ASSIGNED}` is not a price", restore)
    _refuse(table, unread, next(iter(typed["problem"][unread]), ""), restore)
    fill = "Write 0 where nothing sold, and leave out a period that is not over, in both arms."
    _refuse(table, found["sales"].isna(), f"`{sales}` is empty or not a number", fill)
    found["sales"] /= schema.columns.sales_units or 1
    charged = typed.get("price", pd.Series(np.nan, typed.index))
    if "revenue" in found:
        charged = found["revenue"] / found["sales"].where(found["sales"] > 0)
    control, unpriced = (arms == CONTROL).to_numpy(), int((~dealt).sum())
    return Sold(typed, control, found[_ASSIGNED], charged.where(charged > 0), found["sales"], unpriced)


def _column(table: Table, name: str, mend: str) -> str:
    found = matches(name, table.columns)
    if not found:
        raise InputError(f"{table.name} has no column `{name}`. {mend}")
    if len(found) > 1:
        raise InputError(f"{table.name} has {len(found)} columns called `{name}`. Keep the trial's own.")
    return found[0]


def _refuse(table: Table, rows: pd.Series, cause: str, mend: str) -> None:
    if rows.any():
        where = f"{counted(int(rows.sum()), 'row')}, first in row {rows.idxmax() + 1:,}"
        raise InputError(f"{table.name}: {cause} in {where}. {mend}")


@single_threaded()
def verify(policy: SavedPolicy, table: Table) -> dict[str, Any]:
    sold = read_sold(table, policy.schema)
    if CURRENCY in sold.typed and sold.typed[CURRENCY].nunique() > 1:
        raise InputError(f"{table.name} has several currencies. Verify each in a table of its own.")
    expected, rows = baseline(policy, sold.typed), len(sold.typed)
    group = find_groups(policy, sold.typed)
    cluster = Pools(group, sold.control).number
    control, size = np.bincount(cluster, sold.control) > 0, np.bincount(cluster, expected.size).clip(SMALLEST)
    check_enough(control)

    takings, penalty = earned(policy, sold)
    surplus = takings - penalty - np.where(sold.control, expected.control, expected.new)
    found, modelled = (contrast(np.bincount(cluster, each), size, control) for each in (surplus, penalty))
    total = (expected.new - expected.control).sum() + found.estimate
    error = np.hypot(found.error, INDIRECT_ALLOWANCE * modelled.estimate)  # only the model counts these
    gain = interval(total / rows, float(error / rows), found.degrees_of_freedom)

    flaws = list(_flaws(policy, sold, group))
    verdict = "confirmed" if gain.low > 0 else "refuted" if gain.high < 0 else "inconclusive"
    return {
        "verdict": "inconclusive" if flaws else verdict,
        "gain": gain._asdict(),
        "claimed": dict(policy.metrics["gain"]),
        "groups": {NEW: int((~control).sum()), CONTROL: int(control.sum())},
        "rows": {
            NEW: int((~sold.control).sum()),
            CONTROL: int(sold.control.sum()),
            "price_known": int(sold.charged.notna().sum()),
            "off_price": int(sold.strayed.sum()),
        },
        "warnings": [*flaws, *_cautions(policy, sold)],
        "data_hash": policy.metrics["data_hash"],
    }


def lines(result: Mapping[str, Any]) -> list[str]:
    gain, claimed, groups = result["gain"], result["claimed"], result["groups"]
    claim = "none, as the log could not tell."
    if claimed["estimate"] is not None:
        side = "below" if gain["high"] < claimed["low"] else "above" if gain["low"] > claimed["high"] else ""
        claim = f"{per_row(claimed)}. " + (f"The trial is {side} it." if side else "The intervals overlap.")
    found = [
        f"Verdict: {result['verdict']}. {_MEANINGS[result['verdict']]}",
        f"Realised gain: {per_row(gain)}, from {groups[NEW]:,} groups against {groups[CONTROL]:,}.",
        f"Claimed gain:  {claim}",
    ]
    if not result["rows"]["price_known"]:
        found.append("The table does not say what was charged, so the assigned prices are assumed.")
    return found + [f"Warning: {text}" for text in result["warnings"]]


def earned(policy: SavedPolicy, sold: Sold) -> tuple[np.ndarray, np.ndarray]:
    """Each row's margin on its sales, and the cost of the demand that it lost by selling out."""
    typed, price = sold.typed, sold.charged.fillna(sold.assigned)
    cost, penalty = typed.get("unit_cost", 0.0), np.zeros(len(typed))
    if SELL_BY in typed:  # that stock is already bought, so a sale gives up only its salvage
        cost = np.where(typed[SELL_BY].isna(), cost, np.nan_to_num(typed.get(SALVAGE, 0.0)))
    if "stock" in typed and "stockout_cost" in typed:
        # Stock that sold out was a limit, even if it was ordered to suit demand.
        limited = Valuation.of(policy, typed.drop(columns=ORDERED, errors="ignore"))
        lost = limited.by_pricer(_lost_if_sold_out, price.to_numpy())
        penalty = np.where(sold.sales >= typed["stock"], typed["stockout_cost"] * lost, 0)
    return ((price / (1 + typed.get(TAX_RATE, 0.0)) - cost) * sold.sales).to_numpy(), penalty


def _lost_if_sold_out(pricer: Pricer, rows: Occasions, price: np.ndarray) -> np.ndarray:
    curves = pricer.demand.at(rows.among(price))
    demand, lost = curves.demand_and_lost(price)
    return np.minimum(lost / curves.chance_of_at_least(price, rows.stock).clip(_RAREST), demand)


def _flaws(policy: SavedPolicy, sold: Sold, group: np.ndarray) -> Iterator[str]:
    """Why the interval cannot be trusted, so that the verdict is `inconclusive`."""
    if mixed := len(np.intersect1d(group[sold.control], group[~sold.control])):
        yield (
            f"Rows that share a price or affect each other are in both arms, in {counted(mixed, 'group')}. "
            "Give the same policy, `--control` and `--seed` in every period, or verify the periods apart."
        )
    if clock := policy.pricers[0].terms.encoder.clock:
        series = Pools(numbers(series_names(policy, sold.typed)))
        left = clock.periods_left(sold.typed, SELL_BY)
        if still := int(((left == series.min(left)) & (left > 1) & (sold.sales < sold.typed["stock"])).sum()):
            yield (
                f"The season is not over for {counted(still, 'series', 'series')}, whose stock is counted at "
                "salvage. That favours the arm that sells sooner. Verify again after the sell-by date."
            )


def _cautions(policy: SavedPolicy, sold: Sold) -> Iterator[str]:
    if (off := sold.strayed).any():
        yield (
            f"The shop did not charge the assigned price on {counted(int(off.sum()), 'row')}: "
            f"{off[~sold.control].mean():.0%} of the new arm and {off[sold.control].mean():.0%} of the "
            "control. They stay in their arms, at the prices charged, so the gain is that of the trial as "
            "it was run."
        )
    if (last := last_date(policy)) and sold.typed["date"].min() <= last:
        yield (
            "The policy's log reaches into the trial's dates. If it was fitted on the trial's sales, they "
            "pull the gain towards its own forecast: verify with the policy that drew the arms."
        )
    if sold.unpriced:
        yield f"Left out {counted(sold.unpriced, 'row')} with no price and no arm."

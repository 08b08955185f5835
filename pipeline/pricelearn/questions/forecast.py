"""What if: sales, revenue and profit under a scenario, beside those with nothing changed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.journal import keys_of
from pricelearn.errors import InputError
from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import series_of
from pricelearn.logs.schema import CURRENCY, DEAL, REGULAR_PRICE, SERIES, TITLE
from pricelearn.parallel import single_threaded
from pricelearn.policy.pricer import UNIDENTIFIED, Pricer
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.questions.readings import FORM_ERROR, Outcome
from pricelearn.questions.scenario import Scenario, lay_over, read_changes
from pricelearn.tables import Table
from pricelearn.tables.names import listed
from pricelearn.valuation import Total
from pricelearn.wording import money

_MEASURES = ("sales", "revenue", "profit")
_CLEARLY = 0.05  # a smaller cut is no deal, unless the table says so
_SLACK = 0.02  # beyond what the log has had, in log price
_FAR = 13  # periods: later than this, recent sales say little


class Forecast(NamedTuple):
    table: pd.DataFrame
    totals: dict[str, dict[str, Any]]  # by currency, or under "" where there is one
    warnings: list[str]
    decimals: int

    def lines(self) -> list[str]:
        found = []
        for currency, total in self.totals.items():
            for name in _MEASURES:
                places, unit = (0, "") if name == "sales" else (self.decimals, f" {currency}".rstrip())
                now, then = (money(total[f"{when}_{name}"], places) for when in ("current", "expected"))
                found.append(f"{name.capitalize()}: {then}{unit}, against {now} with nothing changed.")
            for name, words in {"extra_profit": "Change in profit", "repriced": "Once repriced"}.items():
                if name in total:
                    gain, low, high = (money(each, self.decimals, True) for each in total[name].values())
                    found.append(f"{words}: {gain} (95% interval {low} to {high}).")
        return [*found, *(f"Warning: {each}" for each in self.warnings)]


def forecast(policy: SavedPolicy, table: Table | None, cost_rise: float | None = None) -> Forecast:
    """With `cost_rise`, every cost is higher by that share, and the shop is shown repriced too."""
    today, context = policy.kept("today"), policy.pricers[0].terms.encoder.context
    if today.empty or not context:
        raise InputError(
            "A forecast starts from the series on sale today, and this log has none, or no dates."
        )
    if table is None and cost_rise is None:
        raise InputError("There is nothing to forecast. Give a table of what changes, or a rise in costs.")
    if cost_rise is not None and not (-1 < cost_rise < 1 and policy.schema.has_cost):
        raise InputError("A rise in costs is a share, such as 0.05, and needs `columns.unit_cost`.")
    given = read_changes(table, policy.schema) if table else pd.DataFrame({"periods": []}, dtype=int)
    if given.empty and cost_rise is None:
        raise InputError("The table has no rows. Give a row for each thing that changes.")
    everything, name = cost_rise is not None, table.name if table else ""
    scenario = lay_over(today, given, context.clock, policy.schema, everything, name)
    with single_threaded():
        parts = [
            _forecast(policy, pricer, Scenario(*(each.loc[rows.index] for each in scenario)), cost_rise)
            for pricer, rows, _ in policy.route(scenario.today)
        ]
    lines = pd.concat([lines for lines, _ in parts]).sort_index()
    warnings = list(dict.fromkeys(each for _, found in parts for each in found))
    if not policy.schema.has_cost:
        warnings.append("The log has no unit cost, so profit is revenue here.")
    by_currency = lines.groupby("currency") if "currency" in lines else [("", lines)]
    totals = {str(currency): _total(part) for currency, part in by_currency}
    shown = lines.drop(columns=["luck", *lines.filter(like="draw ")])
    shown = shown.round(dict.fromkeys(shown.select_dtypes(float), max(2, policy.decimals)))
    return Forecast(shown.reset_index(drop=True), totals, warnings, policy.decimals)


def _total(lines: pd.DataFrame) -> dict[str, Any]:
    total = lines.filter(regex="^(current|expected)_(sales|revenue|profit)$").sum().to_dict()
    # An item's stores share the luck of its deal.
    luck = np.linalg.norm(lines.groupby(list(lines.filter(["date", "item"])))["luck"].sum())
    for name, column in {"extra_profit": "expected_profit", "repriced": "repriced_profit"}.items():
        if column in lines:
            gain, errors = (
                (lines[column] - lines["current_profit"]).sum(),
                lines.filter(like=f"draw {column}").sum(),
            )
            total[name] = Total(gain, np.hypot(errors, luck).to_numpy()).interval()._asdict()
    return total


def _forecast(
    policy: SavedPolicy, pricer: Pricer, scenario: Scenario, cost_rise: float | None
) -> tuple[pd.DataFrame, list[str]]:
    today, changes, named = scenario
    before = pricer.encode(today)
    regular, charged, deal = _prices(pricer, before.current, changes)
    others = changes.drop(columns=["price", REGULAR_PRICE, DEAL, "off", "stock"])
    table = today.assign(**{name: others[name].where(others[name].notna(), today[name]) for name in others})
    if cost_rise is not None:
        table["unit_cost"] *= 1 + cost_rise
    # The context knows today's regular price, and a new one is laid over it.
    after = pricer.encode(table.assign(price=before.current * charged / regular, **{DEAL: 1.0 * deal}))
    stock = changes["stock"].fillna(np.inf).to_numpy(float)
    usual = _outcome(pricer, before, before.current, np.full(len(today), np.inf), today)
    found = {"current": usual, "expected": _outcome(pricer, after, charged, stock, today)}
    lines = today.filter(["date", *SERIES, TITLE, CURRENCY]).rename(
        columns={TITLE: "title", CURRENCY: "currency"}
    )
    own = Pools(series_of(today)).sum(named.to_numpy()) > 0
    lines = lines.assign(
        line=np.select([named | (cost_rise is not None), own], ["changed", "later"], "neighbour")
    )
    lines = lines.assign(current_price=before.current, price=charged, deal=np.where(deal, "yes", ""))
    if cost_rise is not None:
        best = policy.recommend(table, Options())["recommended_price"].to_numpy()
        lines["repriced_price"] = np.where(np.isclose(charged, before.current), best, charged)
        found["repriced"] = _outcome(pricer, after, lines["repriced_price"].to_numpy(), stock, today)
    draws = []
    for when, (units, price, margin, errors) in found.items():
        amounts = units, units * price, units * margin
        lines = lines.assign(
            **{f"{when}_{name}": each for name, each in zip(_MEASURES, amounts, strict=True)}
        )
        error = (units * margin)[:, None] * (errors - usual.errors)
        error += np.outer((units - usual.units) * margin * np.isclose(price, before.current), FORM_ERROR)
        draws.append(pd.DataFrame(error, lines.index).add_prefix(f"draw {when}_profit "))
    level, noise, doubt = np.log(found["expected"].units.clip(1e-9)), pricer.demand.noise, 0 * charged
    on, off = (1 / noise.shapes(level - np.log(noise.unit), each, doubt) for each in (1.0 * deal, doubt))
    lines["extra_profit"] = lines["expected_profit"] - lines["current_profit"]
    lines["luck"] = lines["expected_profit"] * np.sqrt((on - off).clip(0))
    touched = (lines["line"] == "changed") | (lines["expected_sales"] != lines["current_sales"])
    warnings = _unlike_the_log(policy, pricer, scenario, after, regular, deal)
    return lines.join(draws[1:])[touched], list(warnings)


def _prices(pricer: Pricer, today: np.ndarray, changes: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Each line's regular price, the one charged, and whether that is a deal."""
    assert pricer.terms.encoder.context
    habit = pricer.terms.encoder.context.deals
    price, stated, flag, off = changes[["price", REGULAR_PRICE, DEAL, "off"]].to_numpy(float).T
    regular = np.where(np.isnan(stated), today, stated)
    share = np.where(np.isnan(off), np.exp(-habit.depth * (flag > 0)), 1 - off)
    charged = np.where(np.isnan(price), regular * share, price)
    clear = np.log(regular / charged) >= np.where(np.isnan(stated), habit.least or _CLEARLY, _SLACK)
    deal = np.where(np.isnan(flag), (off > 0) | (clear & pricer.demand.terms.deals), flag > 0)
    # A flag on a price that is no cut is a sign alone, and must not be taken for a deal of the usual depth.
    return np.where(deal, np.maximum(regular, charged * (1 + 1e-6)), charged), charged, deal


def _outcome(
    pricer: Pricer, rows: Occasions, price: np.ndarray, stock: np.ndarray, table: pd.DataFrame
) -> Outcome:
    """A shop orders for its plans, so stock limits sales only where the table gives it, or it must last."""
    found = Outcome.of(pricer.demand, replace(rows.among(price), price=price, stock=stock))
    sold = pd.Series(found.units).groupby(series_of(table)).cumsum().to_numpy()
    left = np.where(rows.perishable, rows.stock - sold + found.units, np.inf)
    return found._replace(units=found.units.clip(0, left.clip(0)))


def _unlike_the_log(
    policy: SavedPolicy,
    pricer: Pricer,
    scenario: Scenario,
    rows: Occasions,
    regular: np.ndarray,
    deal: np.ndarray,
) -> Iterator[str]:
    today, changes, named = scenario
    keys = keys_of(today)[["segment", "item"]]
    seen, ratio = keys.merge(policy.kept("seen"), how="left").set_axis(today.index), regular / rows.reference
    moved = ~np.isclose(regular, rows.current, rtol=_SLACK / 4)
    unlike = {
        "The log cannot tell what a price change does to": (moved | deal)
        & np.isin(pricer.at(rows.off_deal()).hold, UNIDENTIFIED),
        "The log has no regular price like this for": moved
        & ((np.log(seen["ratio min"] / ratio) > _SLACK) | (np.log(ratio / seen["ratio max"]) > _SLACK)),
        "The log has no deal as deep as this for": deal & (rows.deal.depth > seen["depth max"] + _SLACK),
        f"Recent sales say little of a date over {_FAR} periods ahead, for": named
        & (today["period"] >= _FAR),
    }
    for name in changes.columns.intersection(list(columns := policy.schema.feature_columns())):
        if name in policy.schema.numeric:
            odd = (changes[name] < seen[f"{name} min"]) | (changes[name] > seen[f"{name} max"])
        else:
            odd = changes[name].notna() & ~changes[name].isin(
                pricer.terms.encoder.vocabularies.get(f"feature {name}", [])
            )
            odd &= changes[name] != today[name]
        unlike[f"The log has no such `{columns[name]}` for"] = odd
    for words, lines in unlike.items():
        if lines.any():
            items = (
                listed(sorted(set(keys["item"][np.asarray(lines)])), most=5)
                if "item" in today
                else "this shop"
            )
            yield f"{words} {items}. That part of the forecast is a guess."

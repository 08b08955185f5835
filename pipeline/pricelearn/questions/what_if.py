"""What if: sales, revenue and profit under a scenario, beside those with nothing changed."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.journal import keys_of
from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import series_of
from pricelearn.logs.schema import CURRENCY, DEAL, FUNDING, SERIES, TITLE
from pricelearn.parallel import single_threaded
from pricelearn.policy.pricer import UNIDENTIFIED, Pricer
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.questions.ahead import deal_luck, deal_price, gain_over
from pricelearn.questions.scenario import PRICE_CHANGES, Scenario, read_scenario
from pricelearn.tables import Table
from pricelearn.tables.names import listed
from pricelearn.valuation import Gain, Valuation, Value
from pricelearn.wording import money

_SHOWN_AS = {TITLE: "title", CURRENCY: "currency"}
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
            for name in ("sales", "revenue", "profit"):
                places, unit = (0, "") if name == "sales" else (self.decimals, f" {currency}".rstrip())
                now, then = (money(total[f"{when}_{name}"], places) for when in ("current", "expected"))
                found.append(f"{name.capitalize()}: {then}{unit}, against {now} with nothing changed.")
            for name, words in {"extra_profit": "Change in profit", "repriced": "Once repriced"}.items():
                if name in total:
                    gain, low, high = (money(each, self.decimals, True) for each in total[name].values())
                    found.append(f"{words}: {gain} (95% interval {low} to {high}).")
        return [*found, *(f"Warning: {each}" for each in self.warnings)]


class Prices(NamedTuple):
    regular: np.ndarray
    charged: np.ndarray
    deal: np.ndarray  # whether that is one


@single_threaded()
def forecast(policy: SavedPolicy, table: Table | None, cost_rise: float | None = None) -> Forecast:
    """With `cost_rise`, every cost is higher by that share, and the shop is shown repriced too."""
    scenario = read_scenario(policy, table, cost_rise)
    today, changes, named = scenario
    before = Valuation.of(policy, today)
    current = before.by_pricer(lambda _, rows: rows.current)
    if (planned_deal := changes["depth"].notna()).any():
        price = before.each(deal_price, changes[["depth"]].fillna(0).to_numpy())[:, 0]
        changes = changes.assign(off=(1 - pd.Series(price) / current).where(planned_deal))
    prices = before.by_pricer(_prices, changes[PRICE_CHANGES].to_numpy(float))
    planned = scenario.planned(cost_rise)
    # The context knows today's regular price, and a new one is laid over it.
    on_deal = {"price": current * prices.charged / prices.regular, DEAL: prices.deal.astype(float)}
    net_cost = planned.get("unit_cost", 0.0) - changes[FUNDING].fillna(0) * prices.deal
    after = Valuation.of(policy, planned.assign(**on_deal, unit_cost=net_cost))
    stock = changes["stock"].fillna(np.inf).to_numpy(float)

    series, moved = series_of(today), ~np.isclose(prices.charged, current)
    changed = named | (cost_rise is not None)
    lines = today.filter(["date", *SERIES, TITLE, CURRENCY]).rename(columns=_SHOWN_AS)
    lines["line"] = np.select([changed, Pools(series).sum(named) > 0], ["changed", "later"], "neighbour")
    lines = lines.assign(current_price=current, price=prices.charged, deal=np.where(prices.deal, "yes", ""))
    usual = _sold(before, current, np.full(len(today), np.inf), series)
    values = {"current": usual, "expected": _sold(after, prices.regular, stock, series)}
    gains = {"extra_profit": gain_over(usual, values["expected"], moved)}
    if cost_rise is not None:
        best = policy.recommend(planned, Options())["recommended_price"].to_numpy()
        lines["repriced_price"] = np.where(moved, prices.charged, best)
        values["repriced"] = _sold(after, np.where(moved, prices.regular, best), stock, series)
        gains["repriced"] = gain_over(usual, values["repriced"], moved | ~np.isclose(best, current))
    for when, each in values.items():
        lines[f"{when}_sales"], lines[f"{when}_revenue"], lines[f"{when}_profit"] = each[:3]
    lines["extra_profit"] = gains["extra_profit"].each

    touched = changed | (values["expected"].units != usual.units)
    luck = lines["expected_profit"] * after.by_pricer(deal_luck, values["expected"].units, prices.deal)
    currency = np.asarray(lines.get("currency", ""), object)
    totals = {name: _total(lines, gains, luck, touched & (currency == name)) for name in np.unique(currency)}
    shown = lines[touched].round(dict.fromkeys(lines.select_dtypes(float), max(2, policy.decimals)))
    warnings = list(_guesses(policy, scenario, after, prices))
    return Forecast(shown.reset_index(drop=True), totals, warnings, policy.decimals)


def _prices(pricer: Pricer, rows: Occasions, changes: np.ndarray) -> Prices:
    """`changes` has the columns `PRICE_CHANGES`."""
    context, (price, stated, flag, off) = pricer.terms.encoder.context, changes.T
    usual_depth, least = (context.deals.depth, context.deals.least) if context else (0, 0)
    regular = np.where(np.isnan(stated), rows.current, stated)
    share = np.where(np.isnan(off), np.exp(-usual_depth * (flag > 0)), 1 - off)
    charged = np.where(np.isnan(price), regular * share, price)
    clear = np.log(regular / charged) >= np.where(np.isnan(stated), least or _CLEARLY, _SLACK)
    deal = np.where(np.isnan(flag), (off > 0) | (clear & pricer.demand.terms.deals), flag > 0)
    # A flag on a price that is no cut is a sign alone, and must not be taken for a deal of the usual depth.
    return Prices(np.where(deal, np.maximum(regular, charged * (1 + 1e-6)), charged), charged, deal)


def _sold(valuation: Valuation, regular: np.ndarray, stock: np.ndarray, series: np.ndarray) -> Value:
    """A shop orders for its plans, so stock limits sales only where the table gives it, or it must last."""
    found = valuation.with_stock(stock).as_planned(regular)
    bought = valuation.by_pricer(lambda _, rows: np.where(rows.perishable, rows.stock, np.inf))
    sold_before = pd.Series(found.units).groupby(series).cumsum().to_numpy() - found.units
    return found.selling(found.units.clip(0, (bought - sold_before).clip(0)))


def _total(lines: pd.DataFrame, gains: dict[str, Gain], luck: pd.Series, own: np.ndarray) -> dict[str, Any]:
    total = lines[own].filter(regex="^(current|expected)_(sales|revenue|profit)$").sum().to_dict()
    # An item's stores share the luck of its deal.
    error = np.linalg.norm(luck[own].groupby([lines[key] for key in lines.filter(["date", "item"])]).sum())
    for name, gain in gains.items():
        found = gain.total(own)
        total[name] = found._replace(errors=np.hypot(found.errors, error)).interval()._asdict()
    return total


def _guesses(policy: SavedPolicy, scenario: Scenario, after: Valuation, prices: Prices) -> Iterator[str]:
    """A warning for each way in which the scenario is unlike the log."""
    today, changes, named = scenario
    keys = keys_of(today)[["segment", "item"]]
    seen = keys.merge(policy.kept("seen"), how="left")
    ratio = prices.regular / after.by_pricer(lambda _, rows: rows.reference)
    moved = ~np.isclose(prices.regular, after.by_pricer(lambda _, rows: rows.current), rtol=_SLACK / 4)
    untold = np.isin(after.each(lambda choice: choice.hold), UNIDENTIFIED)
    beyond = (np.log(seen["ratio min"] / ratio) > _SLACK) | (np.log(ratio / seen["ratio max"]) > _SLACK)
    deeper = np.log(prices.regular / prices.charged) > seen["depth max"] + _SLACK
    unlike = {
        "The log cannot tell what a price change does to": (moved | prices.deal) & untold,
        "The log has no regular price like this for": moved & beyond,
        "The log has no deal as deep as this for": prices.deal & deeper,
        f"Recent sales say little of a date over {_FAR} periods ahead, for": named
        & (today["period"] >= _FAR),
    }
    for name in changes.columns.intersection(list(columns := policy.schema.feature_columns())):
        if name in policy.schema.numeric:
            odd = (changes[name] < seen[f"{name} min"]) | (changes[name] > seen[f"{name} max"])
        else:
            known = after.by_pricer(partial(_has_seen, name), changes[name].to_numpy())
            odd = changes[name].notna() & ~known & (changes[name] != today[name])
        unlike[f"The log has no such `{columns[name]}` for"] = odd
    for words, lines in unlike.items():
        if lines.any():
            items = listed(sorted(set(keys["item"][lines])), most=5) if "item" in today else "this shop"
            yield f"{words} {items}. That part of the forecast is a guess."
    if not policy.schema.has_cost:
        yield "The log has no unit cost, so profit is revenue here."


def _has_seen(feature: str, pricer: Pricer, _: Occasions, values: np.ndarray) -> np.ndarray:
    return pd.Index(values).isin(pricer.terms.encoder.vocabularies.get(f"feature {feature}", []))

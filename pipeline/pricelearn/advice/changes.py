"""From a period's best prices to the file to load, the journal's entry and the decision."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.decision import Decision, Kept, Loading, Shift
from pricelearn.advice.frontier import COLUMNS as FRONTIER
from pricelearn.advice.frontier import frontier
from pricelearn.advice.hindsight import Review
from pricelearn.advice.journal import Journal, blank, keys_of
from pricelearn.advice.lost_journal import maybe_tests
from pricelearn.advice.period import Period
from pricelearn.advice.sheet import LARGE, ROLES, as_named, gain_over_current, in_currency
from pricelearn.advice.shelf import Shelf
from pricelearn.advice.wanted import BOTH, GAIN, TESTING, WHYS, Testing, returns, wanted_shelf
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.logs.gate.suspects import held_in
from pricelearn.logs.schema import CURRENCY, SERIES
from pricelearn.policy.basket import BASKET_SLACK, FEWEST_ITEMS
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.scopes import InForce
from pricelearn.wording import counted, percent

_SHOWN = ["date", "item", "location", "current_price", "new_price", "why", "expected_gain"]
_NAMED = 3  # series, in a caution


class Advice(NamedTuple):
    decision: Decision
    changes: pd.DataFrame  # reports/changes.csv, by the lines of the sheet. Series that it lacks come last.
    entry: pd.DataFrame  # for the journal; empty if there is none to make
    frontier: pd.DataFrame


def advise(
    policy: SavedPolicy,
    period: Period,
    sheet: pd.DataFrame,
    evaluation: Evaluation,
    review: Review,
    journal: Journal | None,
    seed: int,
) -> Advice:
    """`sheet` has the best prices for the rows of `period`."""
    doubt = evaluation.doubt(bool(review.tested)) if policy.schema.has_cost else "the log has no cost"
    decision = Decision.opening(policy, period, sheet, evaluation, review, doubt)
    priced = period.rows[sheet["recommended_price"].notna() & (not period.examples)]
    lines, curve = blank(priced.index[:0]).assign(expected_gain=0.0), pd.DataFrame(columns=FRONTIER)
    obstacle = journal.obstacle if journal else None
    if len(priced) and evaluation.verdict != "unidentified":
        best, own = sheet.loc[priced.index, "recommended_price"], in_currency(priced, evaluation.currency)
        decision.gain_over_current = gain_over_current(Shelf(policy, priced), best.to_numpy(), own)
    if len(priced) and evaluation.knows_shelf:
        shelf = Shelf(policy, _first_dates(priced))
        index, own = shelf.rows.index, in_currency(shelf.rows, evaluation.currency)
        standing = period.standing.of(index)
        may_test = bool(journal and not obstacle and policy.schema.has_cost)
        may_test &= any(policy.settings.given("test_budget"))
        best = sheet["recommended_price"].mask(sheet["held"])[index].fillna(standing.shown["base_price"])
        testing = Testing(may_test, period.days, seed)
        lines = _valued(shelf, wanted_shelf(shelf, standing, best.to_numpy(), doubt, testing))
        lines = pd.concat([lines, _returns(shelf, period, lines)])
        decision.loading = _loading(shelf, lines, own)
        decision.cautions += _on_the_basket(shelf, decision.loading)
        if not doubt or not policy.schema.has_cost:  # a frontier of revenue needs no cost
            curve = frontier(shelf, own)
    if obstacle:
        decision.cautions.append(
            f"No test is started, because this run cannot be entered in the journal: {obstacle}. "
            "Any price that you load from it will be taken for your own."
        )
    elif journal and not journal.earlier:
        _note_empty_journal(decision, maybe_tests(period))
    share = policy.settings.control if isinstance(policy.settings.control, float) else np.nan
    entry = lines.assign(control_share=share) if journal and not obstacle else lines[:0]
    entry = entry.drop(list(held_in(period.rows)), errors="ignore")  # so that their last lines stand
    return Advice(decision.concluded(), _for_loading(policy, period, lines), entry, curve)


def _first_dates(rows: pd.DataFrame) -> pd.DataFrame:
    """A later date's price is for a later run to load."""
    if "date" not in rows:
        return rows
    return rows.loc[keys_of(rows.sort_values("date", kind="stable")).drop_duplicates().index.sort_values()]


def _valued(shelf: Shelf, lines: pd.DataFrame) -> pd.DataFrame:
    new, base, valuation = lines["new_price"].to_numpy(), lines["base_price"].to_numpy(), shelf.valuation
    return lines.assign(
        forecast=valuation.as_planned(new).units,
        base_forecast=valuation.each(lambda choice, price: choice.wanted_at(price), base),
        expected_gain=valuation.shares(new, shelf.today) - lines["curse"],
    )


def _returns(shelf: Shelf, period: Period, lines: pd.DataFrame) -> pd.DataFrame:
    """For the series with no row to price, as far as labels are left."""
    if (absent := period.absent).empty:
        return lines[:0]
    in_force = InForce.on(absent, shelf.policy.settings)
    found = returns(period.standing.shown.loc[absent.index], absent["date"], in_force.has("test_budget"))
    layer = pd.Series(in_force.source("max_changes"), absent.index)[found.index]
    left = shelf.problem.labels_left((lines["why"] != "").to_numpy())
    return found[~(layer.groupby(layer).cumcount() >= left[layer])].assign(expected_gain=0.0)


def _loading(shelf: Shelf, lines: pd.DataFrame, own: np.ndarray) -> Loading:
    counts, lines = lines["why"].value_counts(), lines.loc[shelf.rows.index]
    new, today = lines["new_price"].to_numpy(), shelf.today
    # A test's cost is that of its two arms alike. Which of them a line drew is luck.
    testing = shelf.whole_items(lines["why"].isin([TESTING, BOTH]).to_numpy())
    base, shift = lines["base_price"].to_numpy(), lines["shift"].fillna(0).to_numpy() * testing
    before, after, untested, high, low = map(
        shelf.valuation.at, (today, new, base, base * np.exp(shift), base * np.exp(-shift))
    )
    curse = lines["curse"][own].sum()
    currency = shelf.rows.get(CURRENCY, pd.Series("", shelf.rows.index))
    basket = shelf.problem.whole_basket.change(new)[own]
    return Loading(
        gain=after.over(before).total(own)._replace(curse=curse).interval(),
        profit=before.profit[own].sum(),
        counts={why: counts.get(why, 0) for why in WHYS},
        steps=counts.get(GAIN, 0) + counts.get(BOTH, 0),
        large=(np.abs(new / today - 1).round(3) > LARGE).sum(),
        tested_items=len(np.unique(shelf.item[testing])),
        test_cost=max((untested.profit - (high.profit + low.profit) / 2)[own].sum(), 0),
        basket=basket[0] if np.isfinite(basket).any() else None,
        baskets=list(_kept(shelf, new, own)),
        units=Shift(before=before.units.sum(), after=after.units.sum()),
        revenue={
            name: Shift(before=before.revenue[rows].sum(), after=after.revenue[rows].sum())
            for name, rows in currency.groupby(currency).indices.items()
        },
    )


def _kept(shelf: Shelf, price: np.ndarray, own: np.ndarray) -> Iterator[Kept]:
    basket = replace(shelf.problem.basket, own=shelf.problem.own.price)
    changes, indices = basket.change(price), shelf.problem.in_force.values("index")
    kind = np.where(basket.kept & own & basket.is_divided, basket.level.kind, -1)
    for line in np.unique(kind, return_index=True)[1][int(kind.min() < 0) :]:
        change, target, (layer, follows) = changes[line], basket.target[line], divmod(kind[line], 2)
        wanted = indices[layer] if follows else None
        name = shelf.policy.settings.names[layer] if follows or layer else "the rest of the shop"
        index = wanted and wanted * (1 + change) / (1 + target)
        yield Kept(name=name, change=change, target=target, index=index, wanted_index=wanted)


def _on_the_basket(shelf: Shelf, loading: Loading) -> list[str]:
    settings = shelf.policy.settings
    if not settings.keeps_level:
        return []
    if loading.basket is None:
        cause = f"under {FEWEST_ITEMS} items without a sell-by date are on sale"
        return [
            f"There is no basket to keep, as {cause if 'date' in shelf.rows else 'the log has no dates'}."
        ]
    strayed = [each for each in loading.baskets if abs(each.change - each.target) > BASKET_SLACK]
    misses = [each.in_words for each in strayed]
    target = settings.basket_change
    if not loading.baskets and target != "free" and abs(loading.basket - target) > 2 * BASKET_SLACK:
        misses = [f"The basket is at {percent(loading.basket)}, and not {percent(target)}"]
    causes = "a change in costs is not yet passed on, or your rules allow no more in one run"
    return [f"{miss}: {causes}." for miss in misses]


def _note_empty_journal(decision: Decision, suspects: list[str]) -> None:
    decision.notes.append("The journal has no earlier advice, so today's prices are taken for your own.")
    if suspects:
        decision.notes.append(f"These may be test prices: {', '.join(suspects)}.")
        decision.cautions.append(
            f"The journal is empty, and {counted(len(suspects), 'price')} may be test prices, such as "
            f"{', '.join(suspects[:_NAMED])}. The report's notes list them all. If you have run before, "
            "restore `journal/`, or they will be taken for your own."
        )


def _for_loading(policy: SavedPolicy, period: Period, lines: pd.DataFrame) -> pd.DataFrame:
    changed = lines[lines["why"] != ""]
    kept = ["date", *SERIES, *(name for name in ROLES if ROLES[name] != "category")]
    names = pd.concat([period.rows.filter(kept), period.absent.filter(kept)]).loc[changed.index]
    table = as_named(names.rename(columns=ROLES), policy).join(changed[_SHOWN[3:]])
    table = table.round({"expected_gain": policy.decimals})
    return table.reindex(columns=[*_SHOWN, *table.columns.difference(_SHOWN, sort=False)])

"""The one file to load: steps that clearly pay, changes that a rule demands, and price tests."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.encode import STAYS
from pricelearn.logs.schema import SERIES
from pricelearn.policy.saved import SavedPolicy
from pricelearn.weekly.journal import Journal, blank, is_loaded, keys_of
from pricelearn.weekly.price_tests import SPELL, TEST, with_tests
from pricelearn.weekly.rows import Period
from pricelearn.weekly.shelf import Shelf
from pricelearn.weekly.steps import cautious
from pricelearn.wording import counted, money

WHYS = ("gain", "rule", "test", "test over")
_SHOWN = ["date", "item", "location", "current_price", "new_price", "why", "expected_gain"]


class Trust(NamedTuple):
    """What the evaluation allows."""

    doubt: str | None  # why no price is changed for gain
    tested: bool  # whether price tests bear out the price effects
    knows_shelf: bool = True  # whether the log's prices are those on the labels


class Changes(BaseModel):
    """reports/changes.csv in a few totals. Money is for one period."""

    counts: dict[str, int]  # by `why`
    tested_steps: int  # tests that are set around a step for gain
    test_cost: float  # of all the tests that are on the shelf afterwards
    tested_items: int
    decimals: int
    notes: list[str]

    @classmethod
    def of(cls, entry: pd.DataFrame, own: np.ndarray, decimals: int, notes: list[str]) -> Self:
        """Money is that of the `own` lines."""
        return cls(
            counts={why: (entry["why"] == why).sum() for why in WHYS},
            tested_steps=((entry["why"] == "test") & (entry["stepped_on"] == entry["date"])).sum(),
            test_cost=entry["test_cost"][own].sum(),
            tested_items=len(keys_of(entry[entry["shift"].notna()]).drop_duplicates(["segment", "item"])),
            decimals=decimals,
            notes=notes,
        )

    @property
    def steps(self) -> int:
        return self.counts["gain"] + self.tested_steps

    def lines(self) -> list[str]:
        words = ["for gain", "that a rule demands", "to test a price", "to end a test"]
        kinds = [
            f"{self.counts[why]:,} {each}" for why, each in zip(WHYS, words, strict=True) if self.counts[why]
        ]
        found = [f"{counted(sum(self.counts.values()), 'change')} to load: {', '.join(kinds)}."] * bool(kinds)
        if self.tested_items:
            cost = money(self.test_cost, self.decimals)
            found.append(
                f"Tests of {counted(self.tested_items, 'item')} are expected to cost {cost} a period."
            )
        return [*(found if kinds else ["There is no price to change.", *found]), *self.notes]


def for_loading(entry: pd.DataFrame, lines: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """reports/changes.csv. `lines` is reports/next.csv, which has the names as people know them."""
    changed = entry[entry["why"] != ""]
    names = lines.filter(["date", *SERIES, "title", "currency"]).loc[changed.index]
    table = names.join(changed[_SHOWN[3:]].round({"expected_gain": decimals}))
    return table.reindex(columns=[*_SHOWN, *names.columns.difference(_SHOWN, sort=False)])


def advise(
    policy: SavedPolicy, period: Period, sheet: pd.DataFrame, journal: Journal | None, trust: Trust, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    """The journal's next entry, with each line's `expected_gain` and `test_cost`; and what to say of it."""
    rows, notes = period.rows[sheet["recommended_price"].notna() & (not period.examples)], list[str]()
    if "date" in rows:  # a later date's price is for a later run to load
        rows = rows.loc[
            keys_of(rows.sort_values("date", kind="stable")).drop_duplicates().index.sort_values()
        ]
    if not trust.knows_shelf:
        rows, notes = rows[:0], ["No price is changed or tested, because the log lacks those on the shelf."]
    if rows.empty:
        return blank(rows.index).assign(expected_gain=0.0, test_cost=0.0), notes
    if not policy.schema.has_cost:
        trust = trust._replace(doubt="the log has no cost")
        notes.append(
            "With no cost, no price is changed for gain or tested. Set `columns.unit_cost`, or write "
            "`unit_cost: 0` to raise revenue."
        )
    elif trust.doubt:
        notes.append(f"No price is changed for gain, because {trust.doubt}.")
    if journal and journal.later:
        notes.append(
            f"The journal has advice from a longer log, in {journal.later[-1].name}, so this run is not "
            "entered in it. If that log was a mistake, delete the file."
        )
    elif journal and not journal.earlier:
        notes.append("The journal has no earlier advice, so there is none to look back on.")
    last = journal.last(rows) if journal else blank(rows.index)
    lines = sheet.loc[rows.index]
    shelf = Shelf(policy, rows, lines["current_price"].to_numpy(), period.days)
    return _decide(shelf, lines, last, trust, seed), notes


def _decide(shelf: Shelf, sheet: pd.DataFrame, last: pd.DataFrame, trust: Trust, seed: int) -> pd.DataFrame:
    """Steps, then rules, then tests around what those leave."""
    today, date = shelf.today, shelf.date
    best = sheet["recommended_price"].mask(sheet["held"]).to_numpy()
    loaded = is_loaded(pd.Series(today, last.index), last["new_price"], last["current_price"])
    on_test = (loaded & last["shift"].notna()).to_numpy()
    start = np.where(on_test, last["base_price"], today)
    recent = last["step"].where(date - last["stepped_on"] <= 2 * SPELL, 0).to_numpy()
    # Where labels are few, the search has chosen those that mend most. Mending by others may take more.
    stays = np.isclose(sheet["recommended_price"], today) & ~on_test
    stays &= shelf.policy.settings.max_changes is not None
    stepped = start if trust.doubt else _stepped(shelf, start, best, stays, recent, trust.tested)

    # A test runs out its spell, unless the price that it is set around has to move.
    young = on_test & (date - last["drawn_on"] < SPELL).to_numpy()
    running = young & ~shelf.whole_items(~np.isclose(stepped, start))
    asked = np.where(running, today, stepped)
    settled, _ = shelf.within_rules(asked, stays)
    ruled = ~np.isclose(settled, asked)
    running &= ~ruled
    base = np.where(running, start, settled)

    tests, wanted = with_tests(
        shelf, base, settled, last[TEST].where(pd.Series(running, last.index), axis=0), seed
    )
    new, forecast = shelf.within_rules(wanted)
    moved, gaining = ~np.isclose(new, today), (stepped - start) * (base - start) > 1e-12
    kinds = {"": ~moved, "test": tests["shift"].notna(), "test over": on_test & ~ruled, "gain": gaining}
    # A price that the shop has set itself starts the count of what was earned afresh.
    counting = (loaded | np.isclose(today, last["current_price"])) & last["old_price"].notna()
    return tests.assign(
        **shelf.rows.filter(list(SERIES)),
        date=date,
        current_price=today,
        new_price=new,
        why=np.select(list(kinds.values()), list(kinds), "rule"),
        forecast=forecast,
        base_price=base,
        base_forecast=shelf.demand(base),
        step=last["step"].mask(gaining, np.log(base / start)),
        stepped_on=last["stepped_on"].mask(gaining, date),
        old_price=last["old_price"].where(counting, np.where(moved, today, np.nan)),
        old_cost=last["old_cost"].where(counting, np.where(moved, shelf.rows.get("unit_cost", 0), np.nan)),
        expected_gain=shelf.gains(new),
    )


def _stepped(
    shelf: Shelf, start: np.ndarray, best: np.ndarray, stays: np.ndarray, recent: np.ndarray, tested: bool
) -> np.ndarray:
    price, best = start.copy(), np.where(np.isnan(best), start, best)
    for pricer, lines, _ in shelf.parts:
        table = shelf.rows.iloc[lines].assign(current_price=start[lines], **{STAYS: stays[lines]})
        rows = pricer.encode(table).off_deal()
        price[lines] = cautious(pricer, rows, best[lines], recent[lines], tested)
    return price

"""The one file to load: steps that clearly pay, changes that a rule demands, and price tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.encode import SPAN
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import SERIES
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.pricer import UNIDENTIFIED, Pricer
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.together import Shelves, in_step
from pricelearn.pools import Pools, in_chunks, linked
from pricelearn.weekly import price_tests
from pricelearn.weekly.journal import Journal, blank, is_loaded, keys_of
from pricelearn.weekly.rows import Period
from pricelearn.weekly.sheet import decimals_of
from pricelearn.weekly.steps import cautious
from pricelearn.wording import counted, money

WHYS = ("gain", "rule", "test", "test over")
_RECENT = pd.Timedelta(days=2 * price_tests.SPELL)
_SHOWN = ["date", "item", "location", "current_price", "new_price", "why", "expected_gain"]


class Trust(NamedTuple):
    """What the evaluation allows."""

    doubt: str | None  # why no price is changed for gain
    tested: bool  # whether price tests bear out the price effects


class Changes(BaseModel):
    """reports/changes.csv in a few totals. Money is for one period."""

    counts: dict[str, int]  # by `why`
    gain: float  # of the changes that are not tests
    test_cost: float  # of all the tests that are on the shelf afterwards
    tested_items: int
    decimals: int
    notes: list[str]

    @classmethod
    def of(cls, entry: pd.DataFrame, own: np.ndarray, decimals: int, notes: list[str]) -> Self:
        """Money is that of the `own` lines."""
        lasting = entry["why"].isin(["gain", "rule", "test over"])
        return cls(
            counts={why: (entry["why"] == why).sum() for why in WHYS},
            gain=entry["expected_gain"][own & lasting].sum(),
            test_cost=entry["test_cost"][own].sum(),
            tested_items=len(keys_of(entry[entry["shift"].notna()]).drop_duplicates(["segment", "item"])),
            decimals=decimals,
            notes=notes,
        )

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
    return _Shelf(policy, rows, sheet.loc[rows.index], last).decide(trust, seed, period.days), notes


@dataclass(frozen=True)
class _Shelf:
    """The lines to decide on. Arrays have an entry for each."""

    policy: SavedPolicy
    rows: pd.DataFrame
    sheet: pd.DataFrame
    last: pd.DataFrame  # the journal's

    def decide(self, trust: Trust, seed: int, days: float) -> pd.DataFrame:
        """A period has `days`."""
        last, today = self.last, self.today
        on_test = (
            last["shift"].notna() & is_loaded(today, last["new_price"], last["current_price"])
        ).to_numpy()
        young = self.date - last["drawn_on"] < pd.Timedelta(days=price_tests.SPELL)
        running = Pools(self.item).sum(on_test & young.to_numpy()) > 0
        start = np.where(on_test, last["base_price"], today)
        stepped = start if trust.doubt else np.where(running, start, self._stepped(start, trust.tested))
        asked = np.where(running, today, stepped)
        settled = self._within_rules(asked)["recommended_price"].to_numpy()
        ruled = ~np.isclose(settled, asked)
        base, running = np.where(running & ~ruled, start, settled), running & ~ruled

        entry = blank(self.rows.index).assign(date=self.date, current_price=today, base_price=base)
        kept = ["shift", "propensity", "draw", "drawn_on"]
        entry.loc[running & on_test, kept] = last.loc[running & on_test, kept]
        entry["test_cost"], wanted = 0.0, settled
        if self._may_test:
            entry, wanted = self._with_tests(entry, settled, running, seed, days)
        final = self._within_rules(wanted)
        new = final["recommended_price"].to_numpy()
        moved, gaining = ~np.isclose(new, today), ~np.isclose(stepped, start) & ~np.isclose(settled, start)
        why = np.select(
            [~moved, entry["shift"].notna(), ruled & ~gaining, on_test, gaining],
            ["", "test", "rule", "test over", "gain"],
            "rule",
        )
        # A price that the shop has set itself starts the count of what was earned afresh.
        ours = is_loaded(today, last["new_price"], today * np.inf) | np.isclose(today, last["current_price"])
        cost = self.rows.reindex(columns=["unit_cost"])["unit_cost"]
        return entry.assign(
            **self.rows.filter(list(SERIES)),
            new_price=new,
            why=why,
            forecast=final["expected_sales"],
            step=last["step"].mask(gaining, np.log(base / start)),
            stepped_on=last["stepped_on"].mask(gaining, self.date),
            old_price=last["old_price"].where(ours).fillna(today.where(moved)),
            old_cost=last["old_cost"].where(ours & last["old_price"].notna(), cost.where(moved)),
            **self._expected(new, base),
        )

    @property
    def today(self) -> pd.Series:
        return self.sheet["current_price"]

    @cached_property
    def date(self) -> pd.Series:
        return self.rows["date"] if "date" in self.rows else blank(self.rows.index)["date"]

    @cached_property
    def unit(self) -> np.ndarray:
        """Lines that share a price."""
        keys = [self.rows[key] for key in self.policy.schema.price_keys]
        return Pools(*keys).number if keys else np.arange(len(self.rows))

    @cached_property
    def item(self) -> np.ndarray:
        """Lines that are tested together."""
        keys = keys_of(self.rows)
        return linked(Pools(keys["segment"], keys["item"]).number, self.unit)

    @cached_property
    def _parts(self) -> list[tuple[Pricer, np.ndarray, Occasions]]:
        """Each pricer with its lines and their rows. A new segment has none, and stays."""
        return [
            (pricer, self.rows.index.get_indexer(part.index), pricer.encode(part))
            for pricer, part, new_segment in self.policy.route(self.rows)
            if not new_segment
        ]

    @property
    def _may_test(self) -> bool:
        budget = self.policy.pricers[0].terms.guardrails.settings.test_budget
        return bool(budget and "date" in self.rows and self.policy.schema.has_cost and self._parts)

    def _stepped(self, start: np.ndarray, tested: bool) -> np.ndarray:
        price, best = start.copy(), np.where(self.sheet["held"], start, self.sheet["recommended_price"])
        recent = self.last["step"].where(self.date - self.last["stepped_on"] <= _RECENT, 0).to_numpy()
        for pricer, lines, _ in self._parts:
            rows = pricer.encode(self.rows.iloc[lines].assign(current_price=start[lines])).off_deal()
            price[lines] = cautious(pricer, rows, best[lines], recent[lines], tested)
        return price

    def _within_rules(self, price: np.ndarray) -> pd.DataFrame:
        """The search's answer to a wish for `price`: that very price, unless a rule forbids it."""
        found = self.policy.recommend(self.rows.assign(**dict.fromkeys(SPAN, price)), Options())
        return found.round({"recommended_price": decimals_of(self.policy)})

    def _with_tests(
        self, entry: pd.DataFrame, settled: np.ndarray, running: np.ndarray, seed: int, days: float
    ) -> tuple[pd.DataFrame, np.ndarray]:
        settings, base = self.policy.pricers[0].terms.guardrails.settings, entry["base_price"].to_numpy()
        arms, cost, chosen = np.column_stack([base, base]), np.zeros(len(base)), np.zeros(len(base), bool)
        labels = np.inf
        for pricer, lines, planned in self._parts:
            rows, item = planned.off_deal(), Pools(self.item[lines])
            offer = price_tests.offers(pricer, rows, base[lines])
            free = (
                np.isin(pricer.at(rows).hold, [0, *UNIDENTIFIED]) & ~rows.perishable & ~(planned.deal.on > 0)
            )
            free = (Pools(self.unit[lines]).sum(~free) == 0) & (item.sum(running[lines]) == 0)
            spent = offer.cost @ entry["shift"].notna().to_numpy()[lines]
            budget, periods = (
                settings.test_budget * offer.profit.sum() - spent,
                max(1, price_tests.SPELL / days),
            )
            chosen[lines] = price_tests.worth_testing(offer, item.number, free, periods, budget, labels)
            arms[lines], cost[lines], labels = offer.arms, offer.cost, labels - chosen[lines].sum()
        names, high = keys_of(self.rows).assign(date=self.date), np.zeros(len(base), dtype=bool)
        if chosen.any():
            high[chosen], entry.loc[chosen, "draw"] = price_tests.assign(
                names[chosen], self.item[chosen], self.unit[chosen], seed
            )
        drawn, other = (np.where(side, arms[:, 1], arms[:, 0]) for side in (high, ~high))
        # A test goes ahead only if the rules allow the opposite draw too, so each chance stays a half.
        while chosen.any():
            wishes = (np.where(chosen, each, settled) for each in (drawn, other))
            refused = np.sum(
                [~np.isclose(self._within_rules(wish)["recommended_price"], wish) for wish in wishes], axis=0
            )
            if not (refused := Pools(self.item).sum(refused) > 0).any():
                break
            chosen &= ~refused if (chosen & refused).any() else False
        tests = {"shift": np.log(drawn / other) / 2, "propensity": 0.5, "drawn_on": self.date}
        entry = entry.assign(**{name: entry[name].mask(chosen, value) for name, value in tests.items()})
        on = entry["shift"].notna()
        return entry.assign(draw=entry["draw"].where(on), test_cost=cost * on), np.where(
            chosen, drawn, settled
        )

    def _expected(self, new: np.ndarray, base: np.ndarray) -> dict[str, np.ndarray]:
        gain, wanted = np.zeros(len(new)), np.full(len(new), np.nan)
        for pricer, lines, planned in self._parts:
            rows = planned.off_deal()
            gain[lines] = _gains(pricer, rows, self.today.to_numpy()[lines], new[lines])
            wanted[lines] = pricer.demand.at(rows.among(base[lines])).demand(base[lines])
        return {"expected_gain": gain, "base_forecast": wanted}


def _gains(pricer: Pricer, rows: Occasions, today: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Each line's change, with what it does to its neighbours: the mean of making it first and last."""

    def gain(chunk: np.ndarray) -> dict[str, np.ndarray]:
        objective, prices = pricer.at(rows.take(chunk)).objective, np.column_stack([today, new])[chunk]
        worths = [Shelves(objective, each).worth for each in prices.T] if rows.cross else [in_step(objective)]
        return {"gain": np.mean([np.diff(worth(prices))[:, 0] for worth in worths], axis=0)}

    chunks = in_chunks(np.arange(len(rows)), CHUNK // 4, rows.block)
    return gather(map_threads(gain, chunks), chunks)["gain"]

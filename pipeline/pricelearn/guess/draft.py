"""A guess in the making: the columns that have a role, and those still free."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from pricelearn.guess.arithmetic import is_price, products, sums
from pricelearn.logs import vocabulary as say
from pricelearn.logs.row_groups import combined, steps
from pricelearn.logs.schema import SERIES
from pricelearn.logs.unit_prices import grows_with, unit_prices
from pricelearn.tables.profile import Profile

Fits = Callable[[Profile], bool]
WHEN = ("year", "month", "date")  # the roles that give a row its period
FILLED = 0.9  # of the rows, for a column that every row needs
_PRICING = ("price", "sales", "revenue", "discount", "price_units")


@dataclass
class Draft:
    free: list[Profile]
    roles: dict[str, Profile] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # of `input`
    policy: dict[str, Any] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)  # the roles that a number plays
    stated: frozenset[str] = frozenset()  # the roles that the user gave
    listed: list[Profile] = field(default_factory=list)  # prices that a total showed to be before discounts
    remarks: list[str] = field(default_factory=list)  # what the user should look at

    def __post_init__(self) -> None:
        amounts = [c for c in (*self.roles.values(), *self.free) if is_price(c) and c.distinct > 1]
        amounts = [c for c in amounts if not say.says(c, "id|code")]
        amounts.sort(key=lambda column: not say.says(column, say.AMOUNT))
        self.products, self.sums = products(amounts), sums(amounts)  # known before any name is weighed

    def named(self, fits: Fits, *patterns: str, unless: str = say.NOT_OURS) -> list[Profile]:
        """Free columns, by the earliest pattern that they match, and then by the fewest other words."""
        found: list[Profile] = []
        for pattern in patterns:
            matching = [c for c in self.free if say.says(c, pattern) and not say.says(c, unless) and fits(c)]
            found += sorted(matching, key=lambda column: say.other_words(column.name, pattern))
        return list(dict.fromkeys(found))

    def give(self, role: str, candidates: list[Profile], keep: bool = False) -> None:
        """To the first of these, unless the role is taken. With `keep`, it stays free to be a feature."""
        if candidates and role not in self.roles and role not in self.numbers:
            self.roles[role] = candidates[0]
            self.free[:] = [column for column in self.free if keep or column is not candidates[0]]

    def replace(self, role: str, column: Profile) -> None:
        """Unless the user gave the role. The column that had it is free again."""
        if role not in self.stated:
            self.free.append(self.roles.pop(role))
            self.give(role, [column])

    def take(self, role: str, fits: Fits, *patterns: str, unless: str = say.NOT_OURS) -> None:
        self.give(role, self.named(fits, *patterns, unless=unless))

    def is_key(self, column: Profile) -> bool:
        """What is multiplied or added up is an amount."""
        amounts = [*(product.first for product in self.products), *chain(*self.sums.values())]
        return column.is_label and column.filled >= FILLED and column not in amounts

    def groups(self, *roles: str) -> np.ndarray:
        """A number that rows share if they agree on those of these roles that are known."""
        rows = len([*self.roles.values(), *self.free][0].codes)
        known = [self.roles[role] for role in roles if role in self.roles]
        return combined(rows, (c.dates.astype("M8[D]") if c.kind == "date" else c.codes for c in known))

    def periods(self) -> np.ndarray:
        """Each row's period, counted from 0 in order of time. Labels such as `W17` keep the file's order."""
        date, order = self.roles.get("date"), self.groups(*WHEN)
        if date and date.kind in ("date", "number") and "year" not in self.roles:
            order = date.dates.astype("M8[D]") if date.kind == "date" else date.numbers
        return np.unique(order, return_inverse=True)[1]

    def occasions(self) -> np.ndarray:
        return self.groups(*SERIES, "currency", *WHEN)

    def series(self) -> np.ndarray:
        return self.groups(*SERIES, "currency")

    def varies(self, column: Profile) -> int:
        """How many times it changes within a series."""
        known = column.codes >= 0
        return int(np.count_nonzero(steps(column.codes[known], self.series()[known])))

    def grows(self, amount: Profile, units: Profile | None = None) -> bool:
        """Whether it is for all the units of a row."""
        return grows_with(amount.numbers, (units or self.roles["sales"]).numbers, self.series())

    def units(self) -> np.ndarray:
        """The sample's sales, in the units that the price is for."""
        return self.roles["sales"].values / self.numbers.get("sales_units", 1)

    def paid(self, every_row: bool = False) -> np.ndarray:
        """For one unit, in the sample or on every row; NaN where the roles do not give it."""
        some = [*self.roles.values(), *self.free][0]
        amounts = dict.fromkeys(["price", "sales"], np.full(len(some.codes), np.nan))
        amounts |= {role: column.numbers for role, column in self.roles.items() if role in _PRICING}
        amounts["sales"] = amounts["sales"] / self.numbers.get("sales_units", 1)
        price = unit_prices(amounts, self.settings.get("discount_as", "share")).round(6)
        return price if every_row else price[some.sample]

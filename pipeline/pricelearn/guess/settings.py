"""Guessing how to read a log from a sample of its cells and their names, for the user to confirm."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pricelearn.config import Config, validate
from pricelearn.config.data import Columns
from pricelearn.errors import InputError
from pricelearn.guess import amounts, paid, row_key, signs
from pricelearn.guess.arithmetic import is_amount
from pricelearn.guess.arrangement import arrange, is_wide
from pricelearn.guess.cancellations import find_cancellations
from pricelearn.guess.draft import Draft
from pricelearn.guess.feature_columns import find_features
from pricelearn.guess.shop_rules import shop_rules
from pricelearn.guess.tax import find_tax
from pricelearn.logformat import TRUTH_PREFIX
from pricelearn.logs import vocabulary as say
from pricelearn.logs.vocabulary import says
from pricelearn.tables import Table, open_table
from pricelearn.tables.names import find_column
from pricelearn.tables.profile import profile_columns

_FEWEST_STORES = 8  # so that a quarter of them is two


class Guess(NamedTuple):
    config: Config
    blanks: dict[str, list[str]]  # each required role that no column fits, with the columns that might
    remarks: list[str]
    suits_control: bool = False  # whether there are stores enough to keep some at the shop's own prices


def guess_reading(source: str, given: Config) -> Guess:
    """For the log in a file, a folder or a glob. What `given` sets stands."""
    if is_wide(open_table(source, given.input)):
        given = _filled(given, input={"wide": True})
    settings, remarks = arrange(open_table(source, given.input))
    given = _filled(given, input=settings)
    guess = guess_log(open_table(source, given.input), given)
    with suppress(InputError):  # `init` goes on to read the log, and tells the cause then
        table = open_table(source, guess.config.input)
        endings, stores = shop_rules(table, guess.config)
        if endings and not (given.policy.price_points or table.header):
            guess = guess._replace(config=_filled(guess.config, policy={"price_endings": endings}))
        guess = guess._replace(suits_control=stores >= _FEWEST_STORES and not given.policy.control)
    return guess._replace(remarks=[*remarks, *guess.remarks])


def guess_log(table: Table, given: Config) -> Guess:
    """`given`, with a guess at each role and rule that it leaves open. A generated log states its own."""
    stated = validate(Columns, table.header.get("columns") or {}, f"The metadata of {table.name}")
    if stated.price and stated.sales:
        return Guess(_filled(given, columns=stated.model_dump(exclude_defaults=True)), {}, [])
    draft = _start(table, given)
    row_key.find_series(draft)
    amounts.find_stock(draft)
    amounts.find_price_and_units(draft)
    row_key.count_lines(draft)
    if not given.columns.price:
        paid.settle_price(draft)
    row_key.settle_item(draft)
    amounts.find_cost(draft)
    find_tax(draft)
    paid.find_regular_price(draft)
    paid.note_discounts(draft)
    find_cancellations(draft)
    signs.find_subtotals(draft)
    row_key.till_settings(draft)
    signs.find_supply(draft)
    signs.find_stock_timing(draft)
    signs.find_hours(draft)
    signs.find_clearance(draft)
    signs.find_category(draft)
    paid.find_deal(draft)
    roles = draft.roles
    columns: dict[str, Any] = {role: column.name for role, column in roles.items()} | draft.numbers
    features = find_features(draft)
    columns["features"] = [column.name for column in features]
    numbered = [c for c in features if c.kind == "number" and c.whole]
    # A week's number is no code: the weeks to be priced would all be unknown ones.
    codes = [c.name for c in numbered if says(c, say.CODE) and not says(c, say.DATE)]
    columns["categorical"] = [name for name in codes if name in (given.columns.features or codes)]
    policy = {"one_price_per": signs.one_price_per(draft)} | draft.policy
    config = _filled(given, columns=columns, input=draft.settings, policy=policy)
    known = {*roles, "price"} if "revenue" in roles or config.input.shelf_prices else set(roles)
    numbers = [column.name for column in draft.free if is_amount(column)]
    blanks = {role: numbers for role in ("price", "sales") if role not in known}
    return Guess(config, blanks, draft.remarks)


def _start(table: Table, given: Config) -> Draft:
    profiles = {column.name: column for column in profile_columns(table)}
    roles = {
        role: profiles[find_column(name, table.columns, table.name, f"`columns.{role}`")]
        for role, name in given.columns
        if isinstance(name, str)
    }
    free = [
        c
        for c in profiles.values()
        if c not in roles.values() and not c.name.lower().startswith(TRUTH_PREFIX)
    ]
    numbers = {role: amount for role, amount in given.columns if isinstance(amount, float)}
    if "sales" in numbers:
        roles["sales"] = next(iter(profiles.values())).filled_with(numbers["sales"])
    settings = given.input.model_dump(exclude_unset=True)
    return Draft(free, roles, settings, numbers=numbers, stated=frozenset(roles))


def _filled(given: Config, **guessed: Mapping[str, Any]) -> Config:
    sections = given.model_dump(exclude_unset=True)
    for name, keys in guessed.items():
        sections[name] = {**keys, **sections.get(name, {})}
    return validate(Config, sections, "The guessed settings")

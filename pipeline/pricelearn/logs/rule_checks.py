"""Check the price rules against the log, before anything is fitted."""

import difflib
from collections.abc import Iterable
from itertools import permutations

import pandas as pd

from pricelearn.config import Policy
from pricelearn.config.relative_prices import contradiction
from pricelearn.errors import InputError
from pricelearn.logs.schema import FAMILY, SIZE, Schema, named_by_rules
from pricelearn.logs.sizes import is_unreadable, measure
from pricelearn.tables.names import fold, listed
from pricelearn.wording import counted

_NEEDS = {
    "control": ["location", "date"],
    "hold": ["item"],
    "gaps": ["item", "date"],
    "size_ladder": ["item", "date"],
    "min_periods_between_changes": ["date"],
}


def check_rules(batches: Iterable[pd.DataFrame], schema: Schema, policy: Policy) -> None:
    """`batches` have the clean rows, and are only read if a rule needs them."""
    for key, roles in _NEEDS.items():
        for role in roles if getattr(policy, key) else ():
            if getattr(schema.columns, role) is None:
                raise InputError(f"`policy.{key}` needs `columns.{role}`. Set that too, or remove the rule.")
    if not (policy.hold or policy.gaps or policy.size_ladder or policy.price_endings or policy.control):
        return
    columns = ["item", FAMILY, SIZE, "price", *(["location"] if policy.control else [])]
    goods = pd.concat(rows.filter(columns).drop_duplicates() for rows in batches)
    ending = min(filter(None, policy.price_endings or []), default=0)
    if ending >= 1 and ending > 2 * goods["price"].median():
        raise InputError(
            f"`policy.price_endings` has {ending:g}, but the log's prices are about "
            f"{goods['price'].median():g}. Write endings as the prices are written, such as 0.99."
        )
    for key, names in (("hold", policy.hold or []), ("gaps", [name for gap in schema.gaps for name in gap])):
        if names:
            _check_names(key, names, "item", list(goods["item"].unique()))
    if policy.control:
        _check_control(policy.control, list(goods["location"].dropna().unique()))
    if policy.size_ladder:
        _check_ladders(goods[["item", FAMILY, SIZE]].dropna().drop_duplicates(), schema, policy)


def check_unchanged(schema: Schema, policy: Policy) -> None:
    """A stage that is run alone may be given other rules than the log was read with."""
    read, given = (
        {k: fold(v) for k, v in each.items()} for each in (schema.rule_columns, named_by_rules(policy))
    )
    changed = {
        "`policy.one_price_per`": policy.one_price_per != schema.one_price_per,
        "`policy.gaps`": [(gap.item, gap.to) for gap in policy.gaps or ()] != schema.gaps,
        "`policy.competitor` or `policy.size_ladder`": read != given,
    }
    for key in filter(changed.get, changed):
        raise InputError(
            f"{key} has changed since the log was read. Run `dvc repro --force` or `pricelearn run`."
        )


def _check_names(key: str, names: list[str], role: str, known: list[str]) -> None:
    for name in sorted(set(names) - set(known)):
        padded = [each for each in known if each.lstrip("0") == name.lstrip("0")]
        close = padded or difflib.get_close_matches(name, known)
        hint = f"Did you mean {listed(close)}?" if close else f"Its {role}s are {listed(known, most=8)}."
        mend = "Put a code that starts with 0 in quotes." if padded else "Mend the name, or remove it."
        raise InputError(f"`policy.{key}` names `{name}`, which is no {role} of the log. {hint} {mend}")


def _check_control(setting: float | list[str], locations: list[str]) -> None:
    if isinstance(setting, list):
        _check_names("control", setting, "location", locations)
    kept = len(set(setting)) if isinstance(setting, list) else round(setting * len(locations))
    if min(kept, len(locations) - kept) < 2:
        raise InputError(
            f"`policy.control` keeps {kept} of the log's {counted(len(locations), 'location')}, and each "
            "side needs at least 2. Change it, or remove it."
        )


def _check_ladders(goods: pd.DataFrame, schema: Schema, policy: Policy) -> None:
    subject = f"`policy.size_ladder` reads sizes from `{schema.rule_columns[SIZE]}`"
    if len(wrong := goods[SIZE][is_unreadable(goods[SIZE])].unique()):
        raise InputError(
            f"{subject}, which has {listed(list(wrong), most=4)}. Write a size as `64`, `64 OZ`, `1.5 L` or "
            "`6 x 330ml`, or leave it empty to keep the item out of the ladder."
        )
    amount, kind = measure(goods[FAMILY], goods[SIZE])
    goods = goods.assign(amount=amount, kind=kind)
    kinds = goods.drop_duplicates([FAMILY, "kind"])
    for family, mixed in kinds[kinds.duplicated(FAMILY, keep=False)].groupby(FAMILY):
        first, second, *_ = (f"`{size}` is {kind}" for size, kind in mixed[[SIZE, "kind"]].to_numpy())
        raise InputError(
            f"{subject}, and those of the family `{family}` cannot be compared: {first}, and {second}. "
            "Give them one kind of unit, or put them in different families."
        )
    caps = [cap for gap in policy.gaps or () for cap in gap.caps]
    named = goods[goods["item"].isin([name for gap in schema.gaps for name in gap])].drop_duplicates(
        "item", keep="last"
    )
    for _, family in named.groupby(FAMILY):
        pairs = permutations(zip(family["item"], family["amount"], strict=True), 2)
        caps += [(large, small, more / less) for (large, more), (small, less) in pairs if more > less]
    if items := contradiction(caps):
        raise InputError(
            f"`policy.gaps` contradict `policy.size_ladder`: no prices of {listed(items)} meet both. "
            "Widen a gap, or put the items in different families."
        )

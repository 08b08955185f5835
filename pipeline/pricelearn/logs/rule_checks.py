"""Check the price rules against the log, before anything is fitted."""

import difflib
from collections.abc import Iterable
from itertools import permutations

import pandas as pd

from pricelearn.config import Policy
from pricelearn.config.relative_prices import contradiction
from pricelearn.errors import InputError
from pricelearn.logs.schema import FAMILY, RULE_KEYS, SIZE, Schema, named_by_rules
from pricelearn.logs.scope_matching import INSIDE, scopes_of
from pricelearn.logs.sizes import is_unreadable, measure
from pricelearn.pools import Pools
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
    given = {key: policy.given(key) for key in (*_NEEDS, "price_endings")}
    given["control"] = [policy.control]
    given["hold"] = [name for names in given["hold"] if isinstance(names, list) for name in names]
    for key, roles in _NEEDS.items():
        for role in roles if any(given[key]) else ():
            if getattr(schema.columns, role) is None:
                raise InputError(f"`policy.{key}` needs `columns.{role}`. Set that too, or remove the rule.")
    if not (any(map(any, given.values())) or policy.scopes):
        return
    columns = ["item", "location", FAMILY, SIZE, "price", *schema.lasting_keys]
    columns += [name for scope in schema.scopes for name in scope.where]
    goods = pd.concat(
        rows.filter(dict.fromkeys(columns)).join(rows.filter(like=INSIDE)).drop_duplicates()
        for rows in batches
    )
    ending = max((min(filter(None, each), default=0) for each in given["price_endings"]), default=0)
    if ending >= 1 and ending > 2 * goods["price"].median():
        raise InputError(
            f"`policy.price_endings` has {ending:g}, but the log's prices are about "
            f"{goods['price'].median():g}. Write endings as the prices are written, such as 0.99."
        )
    for key, names in (("hold", given["hold"]), ("gaps", [name for gap in schema.gaps for name in gap])):
        if names:
            _check_names(key, names, "item", list(goods["item"].unique()))
    if policy.control:
        _check_control(policy.control, list(goods["location"].dropna().unique()))
    if policy.scopes:
        _check_scopes(goods, schema, policy)
    if given["size_ladder"]:
        _check_ladders(goods[["item", FAMILY, SIZE]].dropna().drop_duplicates(), policy)


def check_unchanged(schema: Schema, policy: Policy) -> None:
    """A stage that is run alone may be given other rules than the log was read with."""
    read, given = (
        {name: fold(column) for name, column in each.items() if name in RULE_KEYS}
        for each in (schema.rule_columns, named_by_rules(policy))
    )
    changed = {
        "`policy.one_price_per`": policy.one_price_per != schema.one_price_per,
        "`policy.gaps`": set(policy.every_gap) != set(schema.gaps),
        "`policy.competitor` or `policy.size_ladder`": read != given,
        "`policy.scopes`": (policy.scopes or []) != [scope.given for scope in schema.scopes[1:]],
    }
    for key in filter(changed.get, changed):
        raise InputError(
            f"{key} has changed since the log was read. Run `dvc repro --force` or `pricelearn run`."
        )


def _check_scopes(goods: pd.DataFrame, schema: Schema, policy: Policy) -> None:
    level = pd.Series(0, goods.index)  # the scope whose basket each row is in
    for number, (scope, inside) in enumerate(zip(schema.scopes[1:], scopes_of(goods).T, strict=True), 1):
        assert scope.given
        for role, (name, values) in zip(scope.given.where, scope.where.items(), strict=True):
            _check_names("scopes", values, role, list(goods[name].dropna().unique()))
        if not inside.any():
            raise InputError(
                f"`policy.scopes` has {policy.names[number]}, which matches nothing: the log has each of "
                "those values, but no row with them all. Mend it, or remove it."
            )
        if "index" in policy.layers[number]:
            level[inside] = number
    if keys := [goods[key] for key in schema.lasting_keys]:
        sharing = Pools(*keys)
        if len(split := level[level > sharing.min(level.to_numpy())]):
            raise InputError(
                f"`policy.scopes` gives {policy.names[split.max()]} a price level of its own, but by "
                "`one_price_per` its rows share prices with others. Take those in too, or let them differ."
            )


def _check_names(key: str, names: list[str], role: str, known: list[str]) -> None:
    for name in sorted(set(names) - set(known)):
        padded = [each for each in known if each.lstrip("0") == name.lstrip("0")]
        alike = [each for each in known if fold(each) == fold(name)]
        close = padded or alike or difflib.get_close_matches(name, known)
        hint = f"Did you mean {listed(close)}?" if close else f"It has {listed(known, most=8)}."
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


def _check_ladders(goods: pd.DataFrame, policy: Policy) -> None:
    columns = sorted({ladder.size for ladder in policy.given("size_ladder")})
    subject = f"`policy.size_ladder` reads sizes from {listed(columns)}"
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
    named = goods[goods["item"].isin([name for gap in policy.every_gap for name in gap])].drop_duplicates(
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

"""What the counts from `clean` mean: as lines to print, and as a reason to stop."""

from collections import Counter

from pricelearn.errors import InputError
from pricelearn.logs.filters import LEFT_OUT
from pricelearn.logs.schema import Schema
from pricelearn.tables.names import listed

REJECTED = "rejected: "  # starts the name of each rejection reason's count
SHUT = "shut: "  # and of each spell in which a shop was shut
ENDED = "off sale: "  # and of each item that was off sale, after the reason


def describe(facts: Counter[str], schema: Schema) -> list[str]:
    """The account of the rows, then each rule that applies to this log, with its count."""
    settings, columns = schema.input, schema.columns
    dated, stocked = columns.date is not None, columns.stock is not None
    account = f"Rows: {facts['read']:,} read, {facts['used']:,} used, {facts['rejected']:,} rejected"
    if settings.sum_to:
        account += f", {facts['summed']:,} summed into another row of their {settings.sum_to}"
    if facts["added"]:
        account += f", {facts['added']:,} added"
    duplicates = sum(count for reason, count in _reasons(facts) if reason.startswith("duplicate"))
    filling = "added with no sales" if settings.missing_days == "zero" else "left out"
    shut = _starting(facts, SHUT)
    spells = ", ".join([*sorted(spell for spell, _ in shut.most_common(5)), *["and more"] * (len(shut) > 5)])
    rules = [
        (
            settings.returns == "zero" and not settings.sum_to,
            "Net returns, kept as no sales",
            facts["returns_zeroed"],
        ),
        (
            dated and settings.missing_prices == "carry",
            "Zero or missing price where nothing sold, given the series' last price",
            facts["prices_carried"],
        ),
        (bool(facts["returns_netted"]), "Returns, taken from their period's sales", facts["returns_netted"]),
        (bool(facts["not_on_shelf"]), "Rows with no shelf price, kept at their own", facts["not_on_shelf"]),
        (stocked, "Zero stock, kept as sold out", facts["zero_stock"]),
        (stocked, "Negative stock, taken as zero", facts["negative_stock"]),
        (stocked, "Sales above stock, kept as sold out", facts["sales_above_stock"]),
        (not duplicates, "Duplicate rows, kept as separate sales", facts["repeats_kept"]),
        (dated and not settings.sum_to, "Differing rows for one occasion, kept", facts["shared_occasions"]),
        (dated, f"Days or periods missing from a series, {filling}", facts["missing_periods"]),
        (
            bool(facts["unlisted_periods"]),
            "Days or periods in a silence too long for its series' rate, taken as not on offer",
            facts["unlisted_periods"],
        ),
        (bool(shut), f"Days or periods on which a shop sold nothing, taken as shut ({spells})", shut.total()),
        (stocked or bool(columns.stockout or columns.stockout_hours), "Sold out", facts["sold_out"]),
    ]
    return [
        account,
        *(_line(reason, count, facts) for reason, count in _reasons(facts)),
        *(f"{rule}: {count:,}" for applies, rule, count in rules if applies),
    ]


def enforce(facts: Counter[str], schema: Schema, name: str) -> None:
    """Stop if the log called `name` has no usable row, or too many that are not."""
    if not facts["read"]:
        raise InputError(f"{name} has a header but no rows. Export the log again.")
    if not facts["used"]:
        raise InputError(
            f"{name}: all {facts['read']:,} rows were rejected: {_commonest(_reasons(facts))}. Mend those "
            "cells, or the roles under `columns`."
        )
    faults = [(reason, count) for reason, count in _reasons(facts) if not reason.startswith(LEFT_OUT)]
    faulty = sum(count for _, count in faults)
    wanted, limit = facts["read"] - facts["rejected"] + faulty, schema.input.max_rejected
    if faulty / wanted > limit:
        raise InputError(
            f"{name}: {faulty:,} of {wanted:,} rows ({faulty / wanted:.1%}) were rejected: "
            f"{_commonest(faults)}. Mend them, or raise `input.max_rejected` from {limit:g} to do without "
            "them."
        )


def _line(reason: str, count: int, facts: Counter[str]) -> str:
    if not reason.startswith(LEFT_OUT):
        return f"Rejected, {reason}: {count:,}"
    items = sorted(_starting(facts, f"{ENDED}{reason.removeprefix(LEFT_OUT)}: "))
    return f"L{reason[1:]}{f' ({listed(items, most=10)})' * bool(items)}: {count:,}"


def _commonest(reasons: list[tuple[str, int]]) -> str:
    return "; ".join(f"{reason} ({count:,})" for reason, count in reasons[:3])


def _reasons(facts: Counter[str]) -> list[tuple[str, int]]:
    return _starting(facts, REJECTED).most_common()


def _starting(facts: Counter[str], prefix: str) -> Counter[str]:
    return Counter(
        {key.removeprefix(prefix): count for key, count in facts.items() if key.startswith(prefix)}
    )

"""What the counts from `clean` mean: as lines to print, and as a reason to stop."""

from collections import Counter

from pricelearn.errors import InputError
from pricelearn.logs.schema import Schema
from pricelearn.logs.set_aside import LEFT_OUT
from pricelearn.tables.names import listed

REJECTED = "rejected: "  # starts the name of each rejection reason's count
SHUT = "shut: "  # and of each spell in which a shop was shut
NAMES = "off sale: "  # and of each item that was off sale, after the reason


def describe(facts: Counter[str], schema: Schema) -> list[str]:
    """The account of the rows, then each rule that was used, with its count."""
    settings = schema.input
    account = f"Rows: {facts['read']:,} read, {facts['used']:,} used, {facts['rejected']:,} rejected"
    if settings.sum_to:
        account += f", {facts['summed']:,} summed into another row of their {settings.sum_to}"
    if facts["before_new_packs"]:
        account += f", {facts['before_new_packs']:,} left out as from before a new pack or a reused code"
    if facts["added"]:
        account += f", {facts['added']:,} added"
    filling = "added with no sales" if settings.missing_days == "zero" else "left out"
    rules = {
        "replaced": "Replaced for learning, figures that look mistyped",
        "returns_zeroed": "Net returns, kept as no sales",
        "prices_carried": "Zero or missing price where nothing sold, given the series' last price",
        "regular_carried": "Cuts with an empty regular price, given the series' last one",
        "returns_netted": "Returns, taken from their period's sales",
        "not_on_shelf": "Rows with no shelf price, kept at their own",
        "zero_stock": "Zero stock, kept as sold out",
        "negative_stock": "Negative stock, taken as zero",
        "sales_above_stock": "Sales above stock, kept as sold out",
        "repeats_kept": "Duplicate rows, kept as separate sales",
        "in_two_files": "Rows whose series and date have other sales in a later file, kept",
        "shared_occasions": "Differing rows for one occasion, kept",
        "missing_periods": f"Days or periods missing from a series, {filling}",
        "unlisted_periods": "Days or periods in a silence too long for chance, taken as not on offer",
        "sold_out": "Sold out",
    }
    lines = [
        account,
        *(_line(reason, count, facts) for reason, count in _starting(facts, REJECTED).most_common()),
    ]
    lines += [f"{rule}: {facts[name]:,}" for name, rule in rules.items() if facts[name]]
    if shut := _starting(facts, SHUT):
        spells = ", ".join(sorted(spell for spell, _ in shut.most_common(5)))
        spells += ", and more" if len(shut) > 5 else ""
        rule = f"Days or periods on which a shop sold nothing, taken as shut ({spells})"
        lines.append(f"{rule}: {shut.total():,}")
    return lines


def enforce(facts: Counter[str], schema: Schema, name: str) -> None:
    """Stop if the log called `name` has no usable row, or too many that are not."""
    if not facts["read"]:
        raise InputError(f"{name} has a header but no rows. Export the log again.")
    reasons = _starting(facts, REJECTED).most_common()
    if not facts["used"]:
        raise InputError(
            f"{name}: all {facts['read']:,} rows were rejected: {_commonest(reasons)}. Mend those cells, or "
            "the roles under `columns`."
        )
    faults = [(reason, count) for reason, count in reasons if not reason.startswith(LEFT_OUT)]
    faulty = sum(count for _, count in faults)
    wanted, limit = facts["read"] - facts["rejected"] + faulty, schema.input.max_rejected
    if faulty / wanted > limit:
        raise InputError(
            f"{name}: {faulty:,} of {wanted:,} rows ({faulty / wanted:.1%}) were rejected: "
            f"{_commonest(faults)}. Mend them, or raise `input.max_rejected` from {limit:g} to do without "
            "them."
        )
    if facts["unread_last_period"] > facts["used"] / 2:
        raise InputError(
            f"{name}: every row of the last period was rejected, so today's prices and costs are unknown. "
            f"Mend those rows, or remove them. In all: {_commonest(faults)}."
        )


def _line(reason: str, count: int, facts: Counter[str]) -> str:
    if not reason.startswith(LEFT_OUT):
        return f"Rejected, {reason}: {count:,}"
    items = sorted(_starting(facts, f"{NAMES}{reason.removeprefix(LEFT_OUT)}: "))
    named = f" ({listed(items, most=10)})" if items else ""
    return f"L{reason[1:]}{named}: {count:,}"


def _commonest(reasons: list[tuple[str, int]]) -> str:
    return "; ".join(f"{reason} ({count:,})" for reason, count in reasons[:3])


def _starting(facts: Counter[str], prefix: str) -> Counter[str]:
    return Counter(
        {key.removeprefix(prefix): count for key, count in facts.items() if key.startswith(prefix)}
    )

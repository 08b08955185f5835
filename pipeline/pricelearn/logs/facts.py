"""What the counts from `clean` mean: as lines to print, as warnings, and as a reason to stop."""

from collections import Counter

from pricelearn.errors import InputError
from pricelearn.logs.schema import Schema

REJECTED = "rejected: "  # starts the name of each rejection reason's count
_MANY = 0.05  # the share of rows from which something is worth a warning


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
        (stocked, "Zero stock, kept as sold out", facts["zero_stock"]),
        (stocked, "Negative stock, taken as zero", facts["negative_stock"]),
        (stocked, "Sales above stock, kept as sold out", facts["sales_above_stock"]),
        (not duplicates, "Duplicate rows, kept as separate sales", facts["repeats_kept"]),
        (dated and not settings.sum_to, "Differing rows for one occasion, kept", facts["shared_occasions"]),
        (dated, f"Days or periods missing from a series, {filling}", facts["missing_periods"]),
        (stocked or bool(columns.stockout or columns.stockout_hours), "Sold out", facts["sold_out"]),
    ]
    return [
        account,
        *(f"Rejected, {reason}: {count:,}" for reason, count in _reasons(facts)),
        *(f"{rule}: {count:,}" for applies, rule, count in rules if applies),
    ]


def warnings(facts: Counter[str], schema: Schema) -> list[tuple[str, str, str]]:
    """The name, finding and mend of each thing that may make the learned demand wrong."""
    settings, stock = schema.input, schema.columns.stock
    found = []
    timing, other = ("opening", "closing") if settings.stock_timing == "opening" else ("closing", "opening")
    votes = facts[f"{other}_steps"]
    if votes >= max(5, 3 * facts[f"{timing}_steps"], 0.2 * facts["stock_steps"]):
        moment, whose = ("close", "that row's") if other == "closing" else ("opening", "the previous row's")
        finding = (
            f"`{stock}` looks counted at {moment}: on {votes / facts['stock_steps']:.0%} of steps from one "
            f"date to the next it falls by exactly {whose} sales. Read as {timing} stock, it leaks sales."
        )
        found.append(("Stock timing", finding, f"Set `input.stock_timing` to `{other}`."))
    if count := facts["sales_above_stock"]:
        finding = f"Sales are above `{stock}` on {count:,} rows, which are taken as sold out at their sales."
        mend = (
            "Add deliveries to the stock, or set `input.stock_timing` to `closing` if it is counted at close."
        )
        found.append(("Sales above stock", finding, mend))
    if (count := facts["missing_periods"]) > _MANY * facts["used"] and settings.missing_days == "skip":
        finding = f"Series lack {count:,} days or periods. If those sold nothing, demand is overstated."
        mend = "If the items were on offer then, set `input.missing_days` to `zero`."
        found.append(("Days missing", finding, mend))
    count = facts["shared_occasions"] + facts["repeats_kept"] + facts["timed_lines"]
    if count > _MANY * facts["used"] and schema.columns.date and not settings.sum_to:
        finding = f"{count:,} rows share their day and series with an earlier row, as a till's lines do."
        mend = "For a line per sale, set `input.sum_to`. Otherwise name the column that tells them apart."
        found.append(("Several rows for one occasion", finding, mend))
    return found


def enforce(facts: Counter[str], schema: Schema, name: str) -> None:
    """Stop if the log called `name` has no usable row, or too many that are not."""
    if not facts["read"]:
        raise InputError(f"{name} has a header but no rows. Export the log again.")
    reasons = "; ".join(f"{reason} ({count:,})" for reason, count in _reasons(facts)[:3])
    if not facts["used"]:
        raise InputError(
            f"{name}: all {facts['read']:,} rows were rejected: {reasons}. Mend those cells, or the roles "
            "under `columns`."
        )
    share, limit = facts["rejected"] / facts["read"], schema.input.max_rejected
    if share > limit:
        raise InputError(
            f"{name}: {facts['rejected']:,} of {facts['read']:,} rows ({share:.1%}) were rejected: "
            f"{reasons}. Mend them, or raise `input.max_rejected` from {limit:g} to do without them."
        )


def _reasons(facts: Counter[str]) -> list[tuple[str, int]]:
    return [
        (key.removeprefix(REJECTED), count) for key, count in facts.most_common() if key.startswith(REJECTED)
    ]

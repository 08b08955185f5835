"""What the counts from `clean` warn of, and which of those warnings rule out adopting the prices."""

from collections import Counter

from pricelearn.logs.schema import Schema

_MANY = 0.05  # the share of rows from which something is worth a warning
_SOME_ERROR, _MUCH_ERROR = 0.02, 0.1  # in guessed prices, as shares of the variance of log price
_MISSING, _LINES = "Days missing", "Several rows for one occasion"
_TOTALS, _CARRIED, _OFF_SHELF = "Price grows with units", "Prices on days with no sale", "Shelf prices"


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
        found.append((_MISSING, finding, mend))
    count = facts["shared_occasions"] + facts["repeats_kept"] + facts["timed_lines"]
    if count > _MANY * facts["used"] and schema.columns.date and not settings.sum_to:
        finding = f"{count:,} rows share their day and series with an earlier row, as a till's lines do."
        mend = "For a line per sale, set `input.sum_to`. Otherwise name the column that tells them apart."
        found.append((_LINES, finding, mend))
    if facts["priced_as_totals"]:
        finding = f"`{schema.columns.price}` grows in step with the units sold, as a line's total does."
        mend = "If it is one, name it as `columns.revenue` in place of `columns.price`."
        found.append((_TOTALS, finding, mend))
    if _price_error(facts) > _SOME_ERROR:
        finding = (
            f"{facts['prices_in_doubt']:,} of {facts['used']:,} rows sold nothing and took their series' "
            "last price, though its next sale was at another. The price on the shelf is unknown on those "
            "days, and the guess makes demand look less sensitive to price than it is."
        )
        found.append((_CARRIED, finding, "Give the prices that were posted, in `input.shelf_prices`."))
    if (count := facts["off_shelf_price"]) > _MANY * facts["read"]:
        finding = f"{count:,} rows were paid for at another price than the shelf's, which is the one used."
        mend = "Check that each shelf price is dated by its first day, and is for one unit after discounts."
        found.append((_OFF_SHELF, finding, mend))
    return found


def blocking(facts: Counter[str]) -> set[str]:
    """The names of the warnings that, where they are given, mean that the price response is misread."""
    # A log that often sells one unit must often sell none. Without those rows, a high price loses no sale.
    hides_zeros = facts["lone_sales"] > _MANY * facts["used"]
    grave = {
        _TOTALS: True,
        _CARRIED: _price_error(facts) > _MUCH_ERROR,
        _OFF_SHELF: facts["off_shelf_price"] > facts["read"] / 2,
        _MISSING: hides_zeros,
        _LINES: hides_zeros,
    }
    return {name for name, blocks in grave.items() if blocks}


def _price_error(facts: Counter[str]) -> float:
    return facts["price_error"] / max(facts["price_variation"], 1)

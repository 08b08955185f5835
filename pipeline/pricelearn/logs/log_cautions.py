"""What the counts from `clean` warn of, and which of those warnings rule out adopting the prices."""

from collections import Counter
from collections.abc import Iterator

from pricelearn.checks import Check
from pricelearn.logs.audit import Audit, Caution
from pricelearn.logs.schema import Schema
from pricelearn.logs.timeline import counted_at

_MANY = 0.05  # the share of rows from which something is worth a warning
# False variation in log price, as a share of all of it, is roughly the share by which the slope is misread.
_SOME_ERROR, _MUCH_ERROR = 0.02, 0.1
_MUCH_WOBBLE = 0.25  # more, since some one-off prices were real


def cautions(facts: Counter[str], schema: Schema, audit: Audit) -> list[Caution]:
    """Each thing that may make the learned demand wrong."""
    return [*_stock(facts, schema), *_rows(facts, schema), *_prices(facts, schema, audit), *audit.cautions]


def _stock(facts: Counter[str], schema: Schema) -> Iterator[Caution]:
    stock, timing = schema.columns.stock, schema.input.stock_timing
    if (seen := counted_at(facts)) not in (None, timing):
        moment, whose = ("close", "that row's") if seen == "closing" else ("opening", "the previous row's")
        yield Caution(
            Check.STOCK_TIMING,
            f"`{stock}` looks counted at {moment}: on {facts[f'{seen}_steps'] / facts['stock_steps']:.0%} of "
            f"steps from one date to the next it falls by exactly {whose} sales, and sales are above it on "
            f"{facts['past_stock']:,} rows. Read as {timing} stock, it leaks sales.",
            f"Set `input.stock_timing` to `{seen}`.",
            facts["sales_above_stock"] > _MANY * facts["used"],  # ordinary periods then pass for sold out
        )
    if count := facts["sales_above_stock"]:
        yield Caution(
            Check.SALES_ABOVE_STOCK,
            f"Sales are above `{stock}` on {count:,} rows, which are taken as sold out at their sales.",
            "Add deliveries to the stock, or set `input.stock_timing` to `closing` for a count at close.",
        )


def _rows(facts: Counter[str], schema: Schema) -> Iterator[Caution]:
    settings, used = schema.input, facts["used"]
    # A log that often sells one unit must often sell none. Without those rows, a high price loses no sale.
    hides_zeros = facts["lone_sales"] > _MANY * used
    overstated = facts["revenue_in_gaps"] / max(facts["revenue"], 1)
    if (count := facts["possible_zeros"]) > _MANY * used and settings.missing_days == "skip":
        yield Caution(
            Check.DAYS_MISSING,
            f"Series lack {count:,} days or periods in which, at their rate, they may have sold nothing. If "
            f"so, revenue is overstated by about {overstated:.0%}.",
            "If the items were on offer then, set `input.missing_days` to `zero`.",
            hides_zeros and overstated > _MANY,
        )
    count = facts["shared_occasions"] + facts["repeats_kept"] + facts["timed_lines"]
    if facts["in_two_files"] > _MANY * used and not settings.sum_to:
        yield Caution(
            Check.SEVERAL_ROWS,
            f"{facts['in_two_files']:,} rows have their series and date in a later file, with other sales.",
            "If that file replaces the earlier one, remove the earlier. If they are of different stores, add "
            "a column that says so, or use folders such as `store=north`, and set `columns.location`.",
            blocks=True,
        )
    elif count > _MANY * used and schema.columns.date and not settings.sum_to:
        yield Caution(
            Check.SEVERAL_ROWS,
            f"{count:,} rows share their day and series with an earlier row, as a till's lines do.",
            "For a line per sale, set `input.sum_to`. Otherwise name the column that tells them apart.",
            hides_zeros,
        )
    if (count := facts["unlike_lines"]) > _MANY * (used - facts["added"]):
        yield Caution(
            Check.PRODUCTS_SUMMED,
            f"{count:,} rows add up lines of one day whose prices differ more than twofold.",
            "Set `columns.item` to the column that tells the products apart.",
            blocks=True,
        )
    if facts["short_last_period"] > used / 2:
        yield Caution(
            Check.UNFINISHED,
            "Nearly every series sold far less in the last period than before, as if it had not ended when "
            "the log was exported.",
            "If so, export the log again once it has, or leave its date out with `input.drop_rows`.",
        )


def _prices(facts: Counter[str], schema: Schema, audit: Audit) -> Iterator[Caution]:
    columns, shelf = schema.columns, "Give the prices that were posted, in `input.shelf_prices`."
    if facts["priced_as_totals"]:
        yield Caution(
            Check.PRICE_GROWS,
            f"`{columns.price}` grows in step with the units sold, as a line's total does.",
            "If it is one, name it as `columns.revenue` in place of `columns.price`.",
            blocks=True,
        )
    if (error := facts["price_error"] / max(facts["price_variation"], 1)) > _SOME_ERROR:
        yield Caution(
            Check.UNSOLD_PRICES,
            f"{facts['prices_in_doubt']:,} of {facts['used']:,} rows sold nothing and took their series' "
            "last price, though its next sale was at another. The price on the shelf is unknown on those "
            "days, and the guess makes demand look less sensitive to price than it is.",
            shelf,
            error > _MUCH_ERROR,
        )
    known = "maybe" if audit.averaged else "surely"
    wobble = facts[f"{known}_wobble"] / max(facts["paid_variation"], 1)
    instead = (
        f" Or, if `{audit.posted}` has them, make that the one column for the price." if audit.posted else ""
    )
    if facts["quantity_breaks"]:
        yield Caution(
            Check.AVERAGE_PRICES,
            "The price follows the line's quantity, as under quantity breaks: the cheaper of two lines is "
            "nearly always the larger. That is no evidence of what a price change does.",
            shelf + instead,
            blocks=True,
        )
    elif (count := facts[f"{known}_averaged"]) > _MANY * (facts["used"] - facts["added"]):
        yield Caution(
            Check.AVERAGE_PRICES,
            f"On {count:,} rows the price is an average of what shoppers paid, which gives about "
            f"{min(wobble, 1):.0%} of all variation in price. Multi-buys, coupons and evening markdowns move "
            "it with no change on the shelf, so it is no evidence of what a price change does.",
            shelf + instead,
            wobble > _MUCH_WOBBLE,
        )
    if (count := facts["off_shelf_price"]) > _MANY * facts["read"]:
        saved = facts["below_shelf"] / max(facts["revenue"], 1)
        yield Caution(
            Check.SHELF_PRICES,
            f"{count:,} rows were paid for at another price than the shelf's, which is the one used. "
            f"Revenue and profit are counted at it, so shoppers' savings of {saved:.0%} are not taken off.",
            "Check that each shelf price is dated by its first day, and is for one unit after discounts.",
            count - facts["averaged_below_shelf"] > facts["read"] / 2,
        )
    if (count := facts["below_cost"]) > facts["used"] / 2:
        yield Caution(
            Check.COST_ABOVE_PRICE,
            f"The cost is above the price on {count:,} of {facts['used']:,} rows.",
            "If it is the cost of a whole line, name it as `columns.line_cost` in place of "
            "`columns.unit_cost`. Otherwise check that it is for the same unit and currency as the price.",
            facts["far_below_cost"] > facts["used"] / 2,
        )

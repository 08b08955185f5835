"""The columns that tell occasions apart, and are known before the price is set."""

import numpy as np
import pandas as pd

from pricelearn.guess.arithmetic import agree
from pricelearn.guess.draft import Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.row_groups import settled_by
from pricelearn.logs.vocabulary import says
from pricelearn.tables.arrays import matching
from pricelearn.tables.profile import Profile

_TWIN = 0.98  # the rank correlation from which a column only restates another


def find_features(draft: Draft) -> list[Profile]:
    found = [column for column in draft.free if _informs(column) and not _renames_series(column, draft)]
    if draft.settings.get("sum_to"):  # what differs between a day's lines describes the buyer
        occasions = draft.occasions()
        has_lines = occasions.max() + 1 < len(occasions)
        found = [c for c in found if not has_lines or (c.filled > 0.9 and settled_by(c.codes, occasions))]
    if "sales" not in draft.roles:
        return []  # nothing can be checked for leaks
    parts, prices = [*_parts_of_sales(draft), *_made_of_sales(draft)], [draft.paid()]
    if draft.roles.keys() & {"discount", "price_units"} and "price" in draft.roles:
        prices.append(draft.roles["price"].values)
    return [c for c in found if c not in parts and not any(_leaks(c, draft.roles, price) for price in prices)]


def _informs(column: Profile) -> bool:
    """Whether a column could tell one occasion from another without naming the row or the buyer."""
    if column.kind not in ("number", "flag", "text") or column.distinct < 2:
        return False
    is_named = says(column, f"(?:{say.PERSON}|{say.RECEIPT})(?: (?:id|name|no|nr|num|number|key|code|ref))?$")
    if is_named or says(column, f"{say.CONTACT}|{say.ROW_NUMBER}"):
        return False
    rows = len(column.values)
    if column.kind == "text" or says(column, say.CODE):
        return column.distinct <= rows / 2 and not matching(column.cells.distinct, r"\S@\S+\.\S").any()
    counter = column.whole and column.distinct == rows and (np.diff(column.values) > 0).all()
    return not counter


def _renames_series(column: Profile, draft: Draft) -> bool:
    keys = [draft.roles[role] for role in ("item", "location") if role in draft.roles]
    return column.kind == "text" and any(
        column.distinct == key.distinct and settled_by(column.codes, key.codes) for key in keys
    )


def _parts_of_sales(draft: Draft) -> list[Profile]:
    """Columns that never pass the units sold, and add up to them or track them: sizes, channels, buyers."""
    sales, dates = np.nan_to_num(draft.roles["sales"].values), draft.groups("date", "location")
    within = [
        column
        for column in draft.free
        if column.kind == "number" and column.distinct > 2 and column.filled > 0.9 and column.known.max() > 1
        if ((column.values < 0) | (column.values > sales.clip(0))).mean() < 0.005
        if not settled_by(column.codes, dates) and not says(column, say.EARLIER)
    ]
    tracking = [
        c for c in within if (c.values == sales).mean() > 0.05 or _restates(c.values, sales, above=0.9)
    ]
    return [*tracking, *draft.sums.get(draft.roles["sales"], ())]


def _made_of_sales(draft: Draft) -> list[Profile]:
    """The parts of the takings, what was left unsold, and whatever is the units times another column."""
    takings, units = draft.paid() * draft.units(), draft.roles["sales"]
    sums = [parts for total, parts in draft.sums.items() if units in parts or agree(total.values, takings)]
    parts = [part for parts in sums for part in parts]
    return parts + [product.total for product in draft.products if product.second is units]


def _leaks(column: Profile, roles: dict[str, Profile], price: np.ndarray) -> bool:
    """Whether a column is known only once the price is set or the sales are in."""
    sales = roles["sales"].values
    beforehand = says(column, f"{say.RIVAL}|{say.EARLIER}")
    if column.kind == "text" or (says(column, say.DEAL) and column.binary):
        return column.kind == "text" and says(column, say.OUTCOME) and not beforehand
    if beforehand:
        return agree(column.values, price) or agree(column.values, sales)
    afterwards = f"{say.OUTCOME}|{say.FARE}|{say.COST}|{say.UNITS}|{say.SALES}|{say.MOVEMENT}|{say.TAX}"
    if says(column, f"{afterwards}|{say.AFTERWARDS}") and not says(column, say.PACK):
        return True
    outcomes = [price, sales, price * sales, (sales > 0).astype(float)]
    with np.errstate(divide="ignore", invalid="ignore"):
        if "stock" in roles:
            stock = roles["stock"].values
            outcomes += [sales / stock, stock - sales, (sales >= stock).astype(float)]
        if "unit_cost" in roles:
            margin = price - roles["unit_cost"].values
            outcomes += [margin, margin * sales, margin / price]
        for role in roles.keys() & {"reference_price", "regular_price"}:
            outcomes += [price / roles[role].values, roles[role].values - price]
    outcomes += [roles[role].values for role in roles.keys() & {"stockout", "stockout_hours"}]
    return any(_restates(column.values, outcome) for outcome in outcomes)


def _restates(first: np.ndarray, second: np.ndarray, above: float = _TWIN) -> bool:
    pairs = pd.DataFrame({"first": first, "second": second})
    return bool(abs(pairs.corr("spearman", min_periods=10).to_numpy()[0, 1]) > above)

"""What was paid for one unit, where no column holds just that."""

import numpy as np

from pricelearn.logs.guessing import vocabulary as say
from pricelearn.logs.guessing.amounts import NOT_TAKINGS, agree, grows, is_price, is_share_paid
from pricelearn.logs.guessing.draft import Draft
from pricelearn.logs.guessing.vocabulary import says
from pricelearn.logs.prices import discounted, grows_with
from pricelearn.tables.profile import Profile

_FORMS = ("share", "percent", "per_line", "per_unit")


def settle_price(draft: Draft) -> None:
    """Whether the column taken for the price is what was paid for one unit, and if not, what gives that."""
    roles = draft.roles
    if "sales" not in roles or roles.keys() & {"revenue", "discount", "price_units"}:
        return
    takings = draft.named(is_price, "net", say.TAKINGS, unless=NOT_TAKINGS)
    takings = sorted((column for column in takings if column.filled > 0.5), key=lambda c: says(c, "gross"))
    if "price" not in roles:
        mostly_single = (roles["sales"].values == 1).mean() > 0.9
        draft.give("revenue", [c for c in takings if mostly_single or grows(draft, c, roles["sales"])])
    elif not any(
        agree(total.values, roles["price"].values * roles["sales"].values) for total in takings
    ) and grows(draft, roles["price"], roles["sales"]):
        roles["revenue"] = roles.pop("price")
        draft.remarks.append(
            f"`{roles['revenue'].name}` grows with the units sold, so it is read as a total."
        )
    else:
        _find_discount(draft, takings)


def drop_line_cost(draft: Draft) -> None:
    """The cost of all the units sold varies less once divided by them."""
    if not {"sales", "unit_cost"} <= draft.roles.keys():
        return
    units, cost, price = draft.roles["sales"].values, draft.roles["unit_cost"].values, paid_prices(draft)
    sold = (units > 0) & (cost > 0) & (price > 0)
    # Across items a cost follows the price, and within one item it does not.
    spreads = (np.log(cost[sold]), np.log(cost[sold] / price[sold])) if sold.any() else ()
    if any(np.std(spread - np.log(units[sold])) < np.std(spread) / 2 for spread in spreads):
        draft.remarks.append(
            f"`{draft.roles.pop('unit_cost').name}` is the cost of a whole line, and is not used."
        )


def paid_prices(draft: Draft, every_row: bool = False) -> np.ndarray:
    """For one unit, in the sample or on every row; NaN where the roles do not give it."""
    some = [*draft.roles.values(), *draft.free][0]
    unknown = np.full(len(some.codes), np.nan)
    known = {role: column.numbers for role, column in draft.roles.items()}
    units = known.get("sales", unknown)
    with np.errstate(divide="ignore", invalid="ignore"):
        price = known.get("price", known.get("revenue", unknown) / units) / known.get("price_units", 1)
    if "discount" in known:
        price = discounted(price, known["discount"], units, draft.settings.get("discount_as", "share"))
    price = np.where(np.isfinite(price), price, np.nan).round(6)
    return price if every_row else price[some.sample]


def _find_discount(draft: Draft, takings: list[Profile]) -> None:
    price, units = draft.roles["price"], draft.roles["sales"].values
    discounts = draft.named(
        lambda c: c.kind == "number" and not c.binary,
        say.DISCOUNT,
        unless=f"{say.EARLIER}|code|{say.PRICE}|{say.SALES}",
    )
    for discount in discounts:
        cut = np.abs(discount.values) > 0
        for form in _FORMS:
            paid = discounted(price.values, discount.values, units, form) * units
            if any(agree(total.values[cut], paid[cut]) for total in takings):
                return _apply(draft, discount, form)
    for total in takings:
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (total.values / (price.values * units))[units > 0]
        if len(share) and ((share > 0.2) & (share < 1.005)).mean() > 0.95 and np.nanstd(share) > 0.01:
            draft.give("revenue", [total])
            draft.roles["reference_price"] = draft.roles.pop("price")
            return draft.remarks.append(
                f"`{total.name}` is often below `{price.name}` times the units, so it gives the price."
            )
    is_confirmed = any(
        agree(total.values, price.values * units) for total in takings if not says(total, "gross")
    )
    for discount in discounts[:1] if not is_confirmed and not says(price, say.DISCOUNT) else ():
        off = np.abs(np.nan_to_num(discount.numbers))
        form = "share" if off.max() <= 1 else "percent"
        is_plain = off.max() <= 1 or (off.max() <= 100 and (says(discount, say.SHARE) or not (off % 5).any()))
        order, follows = draft.by_series()
        left = discounted(np.ones(len(off)), off, off, form)
        if is_plain and grows_with(price.numbers[order], left[order], follows):
            return None  # the price already has it
        if is_plain and not is_share_paid(discount):
            _apply(draft, discount, form)
        draft.remarks.append(
            f"No total shows whether `{price.name}` is before or after `{discount.name}`. Confirm "
            "`columns.discount` and `input.discount_as`."
        )
    return None


def _apply(draft: Draft, discount: Profile, form: str) -> None:
    draft.give("discount", [discount])
    draft.settings.setdefault("discount_as", form)
    draft.roles.setdefault("reference_price", draft.roles["price"])

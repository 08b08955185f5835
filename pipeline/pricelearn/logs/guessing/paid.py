"""What was paid for one unit, where no column holds just that, and the regular price that it may be below."""

import numpy as np
import pandas as pd

from pricelearn.logs import vocabulary as say
from pricelearn.logs.guessing.amounts import grows, is_price, is_share_paid
from pricelearn.logs.guessing.arithmetic import agree, agreement
from pricelearn.logs.guessing.draft import Draft
from pricelearn.logs.prices import discounted, grows_with
from pricelearn.logs.vocabulary import says
from pricelearn.tables.profile import Profile

_FORMS = ("share", "percent", "per_line", "per_unit")


def settle_price(draft: Draft) -> None:
    """Whether the column taken for the price is what was paid for one unit, and if not, what gives that."""
    roles = draft.roles
    if "sales" not in roles or roles.keys() & {"revenue", "discount", "price_units"}:
        return
    takings = draft.named(
        is_price, "net", say.TAKINGS, unless=f"{say.NOT_TAKINGS}|{say.PRICE}(?<!total price)"
    )
    takings += [
        p.total for p in draft.products if p.first is roles.get("price") and p.second is roles["sales"]
    ]
    takings = sorted(
        (c for c in takings if c.filled > 0.5 and c in draft.free), key=lambda c: says(c, "gross")
    )
    if "price" not in roles:
        mostly_single = (roles["sales"].values == 1).mean() > 0.9
        takings += draft.named(is_price, "total price")
        draft.give("revenue", [c for c in takings if mostly_single or grows(draft, c, roles["sales"])])
    elif not any(agree(total.values, roles["price"].values * draft.units()) for total in takings) and grows(
        draft, roles["price"], roles["sales"]
    ):
        total = roles["revenue"] = roles.pop("price")
        draft.remarks.append(f"`{total.name}` grows with the units sold, so it is read as a total.")
    elif not _by_total(draft, takings):
        _by_discount_alone(draft, takings)


def find_regular_price(draft: Draft) -> None:
    """A list price that changes over time is the regular price. One that never does only gives a scale."""
    roles = draft.roles
    named = f"(?:{say.LIST}) ?(?:\\w+ )?(?:{say.PRICE})|(?:{say.PRICE}) (?:{say.LIST})"
    own = [roles["price"]] if {"price", "discount"} <= roles.keys() else []
    for column in [*own, *draft.listed, *draft.named(is_price, named, say.ADVISED)][:1]:
        is_regular = "date" in roles and draft.varies(column) and not says(column, say.ADVISED)
        draft.give("regular_price" if is_regular else "reference_price", [column])
    if "price" in roles and says(roles["price"], say.DISCOUNT) and not says(roles["price"], say.PRICE):
        draft.numbers.setdefault("reference_price", 1.0)


def find_deal(draft: Draft) -> Profile | None:
    """A flag that comes with lower prices. It stays free to be a feature too."""
    paid = pd.Series(draft.paid(every_row=True))
    paid = np.log(paid.where(paid > 0))
    depth = paid.groupby(draft.series()).transform("median") - paid
    cuts = (
        paid < np.log(0.9 * draft.roles["regular_price"].numbers.clip(1e-9))
        if "regular_price" in draft.roles
        else None
    )
    for flag in draft.named(lambda c: c.kind in ("flag", "number") and c.binary, say.DEAL):
        on = flag.numbers == 1
        # One that marks only some kinds of deal would pass the others off as regular prices.
        if depth[on].mean() - depth[~on].mean() > 0.02 + 3 * depth[on].sem() and (
            cuts is None or (on & cuts).sum() >= 0.8 * cuts.sum()
        ):
            return flag
    return None


def _discounts(draft: Draft) -> list[Profile]:
    unless = f"{say.EARLIER}|code|{say.PRICE}|{say.SALES}|{say.UNITS}"
    return draft.named(lambda c: c.kind == "number" and not c.binary, say.DISCOUNT, unless=unless)


def _by_total(draft: Draft, takings: list[Profile]) -> bool:
    """Whether a total shows how the price paid differs from the price column."""
    price, units = draft.roles["price"], draft.units()
    for discount in _discounts(draft):
        cut = np.abs(discount.values) > 0
        for form in _FORMS:
            paid = discounted(price.values, discount.values, units, form) * units
            if any(agree(total.values[cut], paid[cut]) for total in takings):
                _apply(draft, discount, form)
                return True
    for total in takings:
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (total.values / (price.values * units))[units > 0]
        is_below = len(share) and ((share > 0.2) & (share < 1.005)).mean() > 0.95 and np.nanstd(share) > 0.01
        top, listed = price.values == price.known.max(), price.values * units
        is_capped = top.mean() > 0.05 and agreement(total.values[top], listed[top]) < 0.5
        if is_below or (is_capped and agree(total.values[~top], listed[~top])):
            draft.give("revenue", [total])
            draft.listed += [draft.roles.pop("price")][: bool(is_below)]
            draft.remarks.append(
                f"`{total.name}` is often {'below' if is_below else 'above'} `{price.name}` times the units, "
                "so it gives the price."
            )
            return True
    return False


def _by_discount_alone(draft: Draft, takings: list[Profile]) -> None:
    price = draft.roles["price"]
    is_confirmed = any(agree(c.values, price.values * draft.units()) for c in takings if not says(c, "gross"))
    for discount in _discounts(draft)[: not says(price, say.DISCOUNT)]:
        off = np.abs(np.nan_to_num(discount.numbers))
        form = "share" if off.max() <= 1 else "percent"
        is_plain = off.max() <= 1 or (off.max() <= 100 and (says(discount, say.SHARE) or not (off % 5).any()))
        order, follows = draft.by_series()
        left = discounted(np.ones(len(off)), off, off, form)
        if is_plain and grows_with(price.numbers[order], left[order], follows):
            draft.remarks.append(
                f"`{discount.name}` is left out, as `{price.name}` already has it taken off."
            )
            continue
        if is_used := is_plain and not is_confirmed and not is_share_paid(discount):
            _apply(draft, discount, form)
        draft.remarks.append(
            f"`{discount.name}` is {'taken off the price' if is_used else 'left out'}, though no total shows "
            f"whether `{price.name}` is before or after it. Confirm `columns.discount` and "
            "`input.discount_as`."
        )


def _apply(draft: Draft, discount: Profile, form: str) -> None:
    draft.give("discount", [discount])
    draft.settings.setdefault("discount_as", form)

"""What was paid for one unit, where no column holds just that, and the regular price that it may be below."""

from itertools import permutations

import numpy as np
import pandas as pd

from pricelearn.guess.amounts import is_share_paid
from pricelearn.guess.arithmetic import agree, agreement, is_price
from pricelearn.guess.draft import Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.row_groups import steps
from pricelearn.logs.unit_prices import discounted, grows_with
from pricelearn.logs.vocabulary import says
from pricelearn.tables.names import listed
from pricelearn.tables.profile import Profile

_FORMS = ("share", "percent", "per_line", "per_unit")
_OFTEN = 0.25  # of the rows


def settle_price(draft: Draft) -> None:
    """Whether the column taken for the price is what was paid for one unit, and if not, what gives that."""
    roles = draft.roles
    if "sales" not in roles or roles.keys() & {"revenue", "discount", "price_units"}:
        return
    takings = [c for c in draft.named(is_price, "net", say.TAKINGS) if say.is_total(c)]
    takings += [p.total for p in draft.products if p[:2] == (roles.get("price"), roles["sales"])]
    takings = [column for column in takings if column.filled > 0.5 and column in draft.free]
    takings.sort(key=lambda column: says(column, "gross"))
    if "price" not in roles:
        mostly_single = (roles["sales"].values == 1).mean() > 0.9
        draft.give("revenue", [c for c in takings if mostly_single or draft.grows(c)])
        if "revenue" not in roles and not draft.settings.get("shelf_prices"):
            # Some shops call their own price an RRP. The maker's would hardly move.
            draft.take("price", lambda c: is_price(c) and draft.varies(c) > 0, say.ADVISED)
        return
    price, full = roles["price"], roles["price"].values * draft.units()
    confirming = [total for total in takings if agree(total.values, full)]
    back = [(total, (total.values < 0) & (full > 0) & (price.values > 0)) for total in takings]
    if refunding := [total for total, rows in back if agreement(-total.values[rows], full[rows]) > _OFTEN]:
        _as_revenue(draft, refunding[0], "alone is negative on a refund")
    elif not confirming and draft.grows(price):
        _as_revenue(draft, price, "grows with the units sold, as a total does")
    elif not confirming and (unrelated := [total for total in takings if _is_code_beside(draft, total)]):
        _as_revenue(draft, unrelated[0], f"does not follow `{price.name}`, which looks like a code")
    elif not _by_total(draft, takings) and all(says(total, "gross") for total in confirming):
        _by_discount_alone(draft)


def _is_code_beside(draft: Draft, total: Profile) -> bool:
    """Whether the price is a whole number that explains none of what was paid, as a price list's is."""
    price, units = draft.roles["price"], draft.units()
    sold = (total.values > 0) & (units > 0) & (price.values > 0)
    if not (price.whole and sold.any() and draft.grows(total)):
        return False
    paid = np.log(total.values[sold] / units[sold])
    gap = paid - np.log(price.values[sold])
    return bool(np.median(np.abs(gap)) > np.log(1.5) and np.std(gap) > 0.9 * np.std(paid) > 0.01)


def _as_revenue(draft: Draft, total: Profile, why: str) -> None:
    del draft.roles["price"]
    draft.give("revenue", [total])
    draft.remarks.append(f"`{total.name}` {why}, so it gives the price.")


def find_regular_price(draft: Draft) -> None:
    """A list price that never changes only gives a scale, and so does a clearance's first price."""
    roles = draft.roles
    if "price" in roles and "discount" not in roles:
        _tell_deal_price(draft)
    named = f"(?:{say.LIST}) ?(?:\\w+ )?(?:{say.PRICE})|(?:{say.PRICE}) (?:{say.LIST})"
    own = [roles["price"]] if {"price", "discount"} <= roles.keys() else []
    returned_to = draft.named(
        lambda c: is_price(c) and _is_returned_to(draft, c), say.PRICE, unless=say.NOT_PAID
    )
    for column in [*own, *draft.listed, *draft.named(is_price, named, say.ADVISED), *returned_to][:1]:
        holds = draft.varies(column) or (says(column, say.REGULAR) and column in returned_to)
        is_regular = "date" in roles and holds and not says(column, say.ADVISED)
        if "regular_price" not in roles:
            draft.give("regular_price" if is_regular else "reference_price", [column])
    if "price" in roles and says(roles["price"], say.DISCOUNT) and not says(roles["price"], say.PRICE):
        draft.numbers.setdefault("reference_price", 1.0)


def _tell_deal_price(draft: Draft) -> None:
    """A column of deal prices may be filled only in a deal. The other price then holds on the other rows."""
    own = draft.roles["price"]
    prices = [own, *draft.named(lambda c: c.kind == "number", say.PRICE, unless=say.NOT_PAID)]
    for deal, regular in permutations(prices, 2):
        on = deal.values > 0
        is_cut = says(deal, say.DEAL_PRICE) and on.any() and (deal.values <= regular.values)[on].mean() > 0.95
        is_open = own is deal or (own is regular and "price" not in draft.stated)
        often_regular = agreement(regular.values, np.where(on, deal.values, regular.values)) > _OFTEN
        if is_cut and is_open and often_regular:
            if on.mean() < 0.9 or own is regular:
                del draft.roles["price"]
                draft.give("price", [deal])
                draft.give("regular_price", [regular])
            return


def _is_returned_to(draft: Draft, column: Profile) -> bool:
    """Whether the price paid is often at this one, next to never above it, and at times comes back to it."""
    paid, listed = draft.paid(every_row=True), column.numbers
    below = paid < 0.98 * listed
    returns = steps(below, draft.series()).sum() > draft.series().max() + 1
    return bool(returns and (~below).mean() > _OFTEN and (paid > 1.02 * listed).mean() < 0.05)


def find_deal(draft: Draft) -> None:
    """A flag that comes with lower prices."""
    paid = pd.Series(draft.paid(every_row=True)).where(lambda price: price > 0)
    depth = np.log(paid.groupby(draft.series()).transform("median") / paid)
    regular = draft.roles.get("regular_price")
    cuts = paid < 0.9 * (regular.numbers if regular else 0)
    for flag in draft.named(lambda c: c.kind in ("flag", "number") and c.binary, say.DEAL):
        on = flag.numbers == 1
        error = np.hypot(depth[on].sem(), depth[~on].sem())
        is_lower = depth[on].mean() - depth[~on].mean() > 0.02 + 3 * error
        # One that marks only some kinds of deal would pass the others off as regular prices.
        if is_lower and (on & cuts).sum() >= 0.8 * cuts.sum():
            draft.give("deal", [flag], keep=True)


def note_discounts(draft: Draft) -> None:
    """Say which discounts have no role."""
    source = draft.roles.get("price", draft.roles.get("revenue"))
    if source and "discount" not in draft.roles and (unused := _discounts(draft)):
        draft.free[:] = [column for column in draft.free if column not in unused]
        draft.remarks.append(
            f"{listed([c.name for c in unused])} is left out, and `{source.name}` is taken as what was paid. "
            "To take it off a price, set `columns.discount` and `input.discount_as`."
        )


def _discounts(draft: Draft) -> list[Profile]:
    unless = f"{say.EARLIER}|code|{say.PRICE}|{say.SALES}|{say.UNITS}"
    return draft.named(lambda c: c.kind == "number" and not c.binary, say.DISCOUNT, say.COUPON, unless=unless)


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
    for total in (column for column in takings if says(column, "untaxed") == says(price, "untaxed")):
        share = (pd.Series(total.values) / (price.values * units))[units > 0]
        # A discount comes and goes, where an item's tax stays.
        usual = share.groupby(draft.groups("item")[price.sample][units > 0]).transform("median")
        most = 1.5 if says(price, say.LIST) else 1.005  # some buyers pay more than the list price
        is_below = share.between(0.2, most).mean() > 0.95 and (share - usual).std() > 0.01
        top, full = price.values == price.known.max(), price.values * units
        is_capped = top.mean() > 0.05 and agreement(total.values[top], full[top]) < 0.5
        if is_below or (is_capped and agree(total.values[~top], full[~top])):
            _as_revenue(
                draft, total, f"is often {'below' if is_below else 'above'} `{price.name}` times the units"
            )
            draft.listed = [price] if is_below else []
            return True
    return False


def _by_discount_alone(draft: Draft) -> None:
    price = draft.roles["price"]
    for discount in _discounts(draft)[:1] if not says(price, say.DISCOUNT) else ():
        off = np.abs(np.nan_to_num(discount.numbers))
        form = "share" if off.max() <= 1 else "percent"
        is_plain = off.max() <= 1 or (off.max() <= 100 and (says(discount, say.SHARE) or not (off % 5).any()))
        is_within = grows_with(price.numbers, discounted(1 + 0 * off, off, off, form), draft.series())
        is_amount = says(discount, f"{say.COUPON}|amount|value") and not says(discount, say.SHARE)
        if is_plain and not is_amount and not is_within and not is_share_paid(discount):
            _apply(draft, discount, form)
            draft.remarks.append(
                f"No total shows whether `{price.name}` is before or after `{discount.name}`. Confirm "
                "`columns.discount` and `input.discount_as`."
            )


def _apply(draft: Draft, discount: Profile, form: str) -> None:
    draft.give("discount", [discount])
    draft.settings.setdefault("discount_as", form)

"""The rate of tax that the prices include, from a column of rates or from the amounts with and without it."""

from itertools import product

import numpy as np
import pandas as pd

from pricelearn.guess.arithmetic import agree, is_price
from pricelearn.guess.draft import Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.unit_prices import HIGHEST_TAX, tax_shares
from pricelearn.logs.vocabulary import says
from pricelearn.tables.profile import Profile

_LOWEST = 0.02  # a smaller gap between two amounts is no tax
_FEW = 8  # rates in one shop


def find_tax(draft: Draft) -> None:
    """A rate of zero records that prices and costs need no correction."""
    role = "price" if "price" in draft.roles else "revenue"
    if not {role, "sales"} <= draft.roles.keys() or "tax_rate" in (*draft.roles, *draft.numbers):
        return
    own, cost = draft.roles[role], draft.roles.get("unit_cost", draft.roles.get("line_cost"))
    taxes = draft.named(lambda c: c.kind == "number", say.TAX, unless="id|code|class|no|number|taxed|untaxed")
    rates = [column for column in taxes if _holds_rates(column)]
    if cost and says(cost, "taxed") and not says(own, "untaxed"):
        draft.numbers["tax_rate"] = 0.0
        draft.remarks.append(f"`{cost.name}` includes tax, as the price does, so profit does too.")
        return
    other, ratio = _same_but_for_tax(draft, [c for c in taxes if c not in rates], rates, own)
    is_net = says(own, "untaxed") if ratio is None else np.nanmean(ratio) > 1
    rate = None if ratio is None else _one_rate(ratio if is_net else 1 / ratio)
    is_known = bool(rates) or rate is not None
    # The price on the shelf is best, but without a rate only the net one can be set against the cost.
    if other and is_net == is_known and role not in draft.stated and "discount" not in draft.roles:
        draft.replace(role, other)
        own, is_net = other, not is_net
    if is_net:
        draft.numbers["tax_rate"] = 0.0
    elif rates:
        draft.give("tax_rate", rates)
    elif rate is not None:
        draft.numbers["tax_rate"] = rate
    if is_net or is_known:
        draft.remarks.append(f"`{own.name}` is taken to be {'before' if is_net else 'with'} tax.")


def _same_but_for_tax(
    draft: Draft, taxes: list[Profile], rates: list[Profile], own: Profile
) -> tuple[Profile | None, np.ndarray | None]:
    """An amount on the other side of tax, over `own`; and its column, if that could take `own`'s place."""
    paid, takings = draft.paid(), draft.paid() * draft.units()
    with np.errstate(divide="ignore", invalid="ignore"):
        for column in (c for c in draft.free if is_price(c) and not says(c, f"{say.NOT_PAID}|{say.LIST}")):
            for base in (takings, paid):
                ratio, gap = column.values / base, np.abs(column.values - base)
                rate = np.maximum(ratio, 1 / ratio) - 1
                is_named = any(says(c, "taxed|untaxed|gross|net") for c in (own, column))
                if (
                    any(agree(gap, tax.values) for tax in taxes)
                    or any(agree(1 + rate, 1 + tax_shares(stated.values)) and gap.any() for stated in rates)
                    or (is_named and _are_rates(rate, draft.groups("item")[own.sample]))
                ):
                    return column if agree(base, own.values) else None, ratio
        # A tax of a sixth of the takings is 20% within them, and one of a fifth is 20% on top, or 25% within.
        for tax, base in product(taxes, (takings, paid)):
            share = np.nansum(tax.values[base > 0]) / base[base > 0].sum()
            fitting = [r for r in (share / (1 - share), share) if abs(r - round(200 * r) / 200) < 1e-4]
            if len(fitting) == 1 and _LOWEST < share < HIGHEST_TAX and agree(tax.values, share * base):
                return None, np.array([1 + share if fitting[0] == share else 1 - share])
    return None, None


def _holds_rates(column: Profile) -> bool:
    shares = 1000 * tax_shares(column.known)
    is_round = np.allclose(shares, shares.round()) and shares.max() <= 1000 * HIGHEST_TAX
    return column.distinct <= _FEW and is_round and not column.binary and not says(column, "amount|total")


def _are_rates(rate: np.ndarray, items: np.ndarray) -> bool:
    """Each item has one, where a discount would come and go."""
    known = np.isfinite(rate)
    usual = pd.Series(rate[known]).groupby(items[known]).transform("median").to_numpy()
    return agree(1 + rate[known], 1 + usual) and _LOWEST < np.quantile(usual, 0.95) < HIGHEST_TAX


def _one_rate(ratio: np.ndarray) -> float | None:
    """Of gross over net, if all rows have the same."""
    known = ratio[np.isfinite(ratio)]
    if not len(known) or not agree(known, np.full(len(known), middle := float(np.median(known)))):
        return None
    return round(middle - 1, 2 if abs(middle - round(middle, 2)) < 0.0008 else 3)

"""How each series stands: the shop's own price, the price without any test, and the test that is live."""

import numpy as np
import pandas as pd

from pricelearn.advice.journal import Journal, keys_of
from pricelearn.advice.loaded import SET, Standing, latest, source_of
from pricelearn.advice.period import Period
from pricelearn.experiments.control_stores import choose_control
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import BASKET_UNITS, CONTROL, HALFWAY, OWN_COST, OWN_PRICE, SERIES, SHELF_PRICE
from pricelearn.policy.basket import FEWEST_ITEMS
from pricelearn.policy.saved import SavedPolicy

TEST = ["shift", "draw", "drawn_on"]  # the journal's columns
SPELL = pd.Timedelta(days=28)  # that a draw holds: long enough for shoppers to get used to a price
TEST_SIZE = 0.08  # in log price. Cost and information both grow with its square, so it only sets the pace.


def with_standing(period: Period, policy: SavedPolicy, journal: Journal | None, seed: int) -> Period:
    """With each series' standing, and with its own price and its units in the basket among its rows."""
    rows, read = period.rows, period.rows["problem"] == ""
    if not read.any():
        return period
    problem = policy.problem(rows[read])
    today, holding, in_basket = (pd.Series(empty, rows.index) for empty in (np.nan, False, False))
    today[read] = problem.today
    holding[read] = problem.each(lambda choice: np.full(len(choice.rows), choice.rules.guardrails.holding))
    in_basket[read] = ~problem.each(lambda choice: choice.rows.perishable)

    everything = pd.concat([rows.assign(revenue=period.series["revenue"]), period.absent])
    earlier, reruns = (journal.earlier, journal.reruns) if journal else ([], [])
    shown = _shown(period, today, policy.decimals)
    standing = _standing(keys_of(everything).join(shown), earlier, reruns, holding, policy.decimals)
    control = choose_control(policy.settings.control, everything, policy.schema, [*earlier, *reruns], seed)
    in_basket &= ~control[rows.index]
    items = len(keys_of(rows[in_basket]).drop_duplicates(["segment", "item"]))
    # Shoppers switch to what we made cheaper, so recent units understate what our prices cost them. Units at
    # the shop's own prices would overstate it by as much. Halfway between is Fisher's index.
    halfway, elasticity = period.series["moved"] / 2, pd.Series(np.nan, rows.index)
    elasticity[read] = problem.each(lambda choice: choice.curves.elasticity(choice.rules.today))
    units = period.series["units"] * np.exp(-elasticity * halfway)
    columns = {
        HALFWAY: halfway,
        OWN_PRICE: standing.shown["own_price"],
        OWN_COST: standing.shown["own_cost"],
        CONTROL: control.astype(float),
        SHELF_PRICE: today,
        BASKET_UNITS: units.where(in_basket & ("date" in rows and items >= FEWEST_ITEMS)),
    }
    return period._replace(rows=rows.assign(**columns).fillna({BASKET_UNITS: 0}), standing=standing)


def _shown(period: Period, today: pd.Series, decimals: int) -> pd.DataFrame:
    """The price of every series, absent ones too, with the columns of `when_set`."""
    shown = period.series[SET].assign(price=today)
    # `input.next` may give a price that the log has not shown yet. It was set at today's cost.
    logged = period.series["price"].round(decimals)
    newer = logged.isna() | has_moved(logged.to_numpy(), today.to_numpy())
    shown["cost"] = shown["cost"].mask(newer, period.rows.get("unit_cost", np.nan))
    if period.absent.empty:
        return shown
    return pd.concat([shown, period.absent[["price", *SET]].round({"price": decimals})])


def _standing(
    shown: pd.DataFrame,
    earlier: list[pd.DataFrame],
    reruns: list[pd.DataFrame],
    holding: pd.Series,
    decimals: int,
) -> Standing:
    """`own_price` is NaN where the shop set today's price itself, and its prices are not `holding`."""
    shown, today = shown.assign(date=pd.Timestamp.max.as_unit("s")), shown["price"]
    # A rerun's file may be loaded already. The rest of its entry must not make this run differ from it.
    source = source_of(shown, [*earlier, *(entry[entry["why"] != ""] for entry in reruns)])
    own = source["new_price"].isna() & holding.reindex(shown.index, fill_value=False)
    on_test = source["shift"].notna() | (source["base_price"] != source["new_price"])
    source = source.assign(
        **shown[list(SERIES)],
        new_price=today,
        base_price=source["base_price"].round(decimals).where(on_test).fillna(today),
        own_price=source["own_price"].round(decimals).mask(own, today),
        own_cost=source["own_cost"].mask(own, shown["cost"]),
    )
    last = latest(shown, earlier)
    waiting = last["shift"].notna() & (last["why"] != "") & (last["current_price"] == today)
    return Standing(source, last.where(waiting))

"""Stores that keep the shop's own prices. Only a comparison with them can see shoppers leave."""

import numpy as np
import pandas as pd

from pricelearn.draw import draw
from pricelearn.errors import InputError
from pricelearn.experiments.arms import FEWEST, deal
from pricelearn.experiments.contrast import SMALLEST, contrast
from pricelearn.experiments.groups import places
from pricelearn.logs.schema import Schema
from pricelearn.statistics import Interval, interval

BEFORE = pd.Timedelta(weeks=13)  # the time before the first advice, over which each store's size is taken


def choose_control(
    setting: float | list[str] | None,
    series: pd.DataFrame,
    schema: Schema,
    entries: list[pd.DataFrame],
    seed: int,
) -> pd.Series:
    """Whether each of `series`, which have their `revenue`, is in the control. The journal keeps it."""
    if not setting:
        return pd.Series(False, series.index)
    place, location = places(series, schema), series.get("location", pd.Series("", series.index))
    lines = [entry[["location", "control", "control_share"]] for entry in entries if entry["control"].any()]
    known = pd.concat(lines).groupby("location")["control"].last() if lines else pd.Series(dtype=float)
    arm = location.map(known).groupby(place).max()  # of each place so far; NaN for a new one
    if isinstance(setting, list):
        chosen = place[location.isin(setting)].unique()
        unchanged = bool(lines) and known.reindex(setting).eq(1).all()
    else:
        names, count = arm.index.to_frame(name="place"), round(setting * len(arm))
        if unchanged := bool(lines) and lines[-1]["control_share"].max() == setting:
            count = np.clip(count, arm.sum(), arm.fillna(1).sum())  # only a new store may take a side
        dealt = deal(names, place.to_frame("place"), series["revenue"].fillna(0).to_numpy(), setting, seed)
        order = np.lexsort((draw(names, seed), ~dealt, -arm.fillna(0.5)))
        chosen = arm.index[order[: int(count)]]
    # A store that closes later is no reason to stop pricing the others.
    if not unchanged and min(len(chosen), len(arm) - len(chosen)) < FEWEST:
        raise InputError(
            f"`policy.control` keeps {len(chosen)} of the {len(arm)} locations that can have prices "
            f"of their own, and each side needs at least {FEWEST}. Change it, or remove it."
        )
    return place.isin(chosen)


def earned_over_control(profits: pd.DataFrame) -> Interval | None:
    """`profits` has each `location`'s `profit` on each `date`, its `place`, and its arm as `control`, or NaN.

    Each store is set against its own past, moved as the control's profit has moved. None if the last advice
    had no control.
    """
    by_date = profits.groupby("date")["control"].max().dropna()
    if by_date.empty or not by_date.iloc[-1]:
        return None
    start = by_date.index[by_date > 0].min()
    since = profits[profits["date"] >= start]
    earlier = profits[profits["date"].between(start - BEFORE, start, "left")]
    arm = since.groupby("location")["control"].mean()
    arm = arm[arm.isin([0, 1])]  # a store that changed sides speaks for neither
    # As a share of each date's mean, so that a store which lacks some dates is still comparable.
    share = earlier["profit"] / earlier.groupby("date")["profit"].transform("mean")
    usual = share.groupby(earlier["location"]).mean()
    since = since.assign(usual=since["location"].map(usual), control=since["location"].map(arm)).dropna()
    kept = since[since["control"] == 1].groupby("date")[["profit", "usual"]].sum()
    since["size"] = since["usual"] * since["date"].map(kept["profit"] / kept["usual"])
    # The stores of a place were drawn together, and may share their luck, so they count once.
    drawn = since.dropna().groupby(["place", "control"], as_index=False)[["profit", "size"]].sum()
    control, size = drawn["control"].to_numpy() == 1, drawn["size"].to_numpy().clip(SMALLEST)
    if min(control.sum(), (~control).sum()) < FEWEST:
        return None
    estimate, error, freedom = contrast(drawn["profit"].to_numpy() - size, size, control)
    advised = size[~control].sum() / size.sum()
    return interval(estimate * advised, error * advised, freedom)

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
    revenue: np.ndarray,
    before: np.ndarray,
    seed: int,
) -> set[str]:
    """The locations of the control. `series` has all of the log's, and `before` their arms so far, or NaN."""
    if not setting:
        return set()
    place, location = places(series, schema), series.get("location", pd.Series("", series.index))
    if isinstance(setting, list):
        chosen = set(place[location.isin(setting)])
    else:
        names = place.drop_duplicates().to_frame("place")
        dealt = deal(names, place.to_frame("place"), revenue, setting, seed)
        # A store stays in its arm. If the control must grow, a new store joins it before any other.
        arm = pd.Series(before, place.index).groupby(place).max().fillna(0.5)[names["place"]]
        order = np.lexsort((draw(names, seed), ~dealt, -arm.to_numpy()))
        chosen = set(names["place"].iloc[order[: round(setting * len(names))]])
    if min(len(chosen), place.nunique() - len(chosen)) < FEWEST:
        raise InputError(
            f"`policy.control` keeps {len(chosen)} of the {place.nunique()} locations that can have prices "
            f"of their own, and each side needs at least {FEWEST}. Change it, or remove it."
        )
    return set(location[place.isin(chosen)])


def earned_over_control(profits: pd.DataFrame) -> Interval | None:
    """`profits` has each `location`'s `profit` on each `date`, and its arm then as `control`, or NaN.

    Each store is set against its own past, moved as the control's profit has moved. None if the last advice
    had no control.
    """
    by_date = profits.groupby("date")["control"].max().dropna()
    if by_date.empty or not by_date.iloc[-1]:
        return None
    start = by_date.index[by_date > 0].min()
    since, earlier = (
        profits[profits["date"] >= start],
        profits[profits["date"].between(start - BEFORE, start, "left")],
    )
    arms = since.groupby("location")["control"].agg(["min", "max"]).query("min == max")["max"] > 0
    # As a share of each date's mean, so that a store which lacks some dates is still comparable.
    usual = (
        (earlier["profit"] / earlier.groupby("date")["profit"].transform("mean"))
        .groupby(earlier["location"])
        .mean()
    )
    since = since.assign(usual=since["location"].map(usual), arm=since["location"].map(arms)).dropna(
        subset=["usual", "arm"]
    )
    kept = since[since["arm"].astype(bool)].groupby("date")[["profit", "usual"]].sum()
    since["size"] = since["usual"] * since["date"].map(kept["profit"] / kept["usual"])
    stores = since.dropna(subset="size").groupby("location")[["profit", "size"]].sum()
    control, size = arms[stores.index].to_numpy(), stores["size"].to_numpy().clip(SMALLEST)
    if min(control.sum(), (~control).sum()) < FEWEST:
        return None
    estimate, error, freedom = contrast(stores["profit"].to_numpy() - size, size, control)
    advised = size[~control].sum() / size.sum()
    return interval(estimate * advised, error * advised, freedom)

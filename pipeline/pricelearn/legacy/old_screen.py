"""Formats 2 and 3 kept a regression of typical sales, from which each series' own range follows."""

from typing import Any

import numpy as np
import pandas as pd


def as_ranges(old: dict[str, Any]) -> dict[str, Any]:
    typical, limits = old["typical"], np.array([band["limit"] for band in old["bands"]])
    own = pd.DataFrame([typical["prices"], typical["stocks"], typical["effects"][0]], dtype=float)
    price, stock, effect = own.reindex(columns=range(len(typical["series"]["names"]) + 1)).to_numpy()
    level = typical["centre"] + np.nan_to_num(effect)
    usual = {"price": np.log(price), "stock": stock, "sales": np.log(np.exp(level) + old["unit"] / 2)}
    usual["large"] = limits[np.where(np.isnan(effect), -1, np.searchsorted(old["edges"], level))]
    usual |= {side: np.full(len(level), old[side]["limit"]) for side in ("cheap", "dear")}
    stored = pd.DataFrame(usual).replace(np.nan, None).to_dict("list")
    return old | {"series": typical["series"], "slope": typical["slopes"][-1], "usual": stored}

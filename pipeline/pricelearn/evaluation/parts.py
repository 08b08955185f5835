"""Each item's and each category's own evidence, so that the clear part can be adopted first."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from pricelearn.evaluation.evidence import Evidence
from pricelearn.features.encode import Encoder
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import CATEGORY
from pricelearn.policy.overlap import Overlap
from pricelearn.statistics import time_blocks

COLUMNS = ["by", "name", "rows", "logged_profit", "gain", "low", "high", "effective_rows", "verdict"]
_FALSE_SHARE = 0.025  # of the parts that are called clear
_MIN_BLOCKS = 5


def part_totals(encoder: Encoder, rows: Occasions, evidence: Evidence) -> pd.DataFrame:
    """Sums for each item, and for each value of a column that groups items. They add up over segments.

    Rows whose prices are chosen together must be adopted together, so no part may split them.
    """
    names, found = list(encoder.vocabularies), []
    usable = rows.lasting(rows.inputs.codes, rows.item) & ("item" in names)
    unlinked = replace(
        rows, for_rules=rows.for_rules._replace(kin=None)
    )  # a ladder or gap only bounds a move
    if (block := unlinked.tied().block) is not None:
        usable &= rows.lasting(rows.inputs.codes, block)
    for column in np.flatnonzero(usable):
        if (name := names[column]) in ("item", CATEGORY) or name.startswith("feature "):
            totals = _totals(rows.inputs.codes[:, column], evidence).drop(index=0, errors="ignore")
            by = "category" if name == CATEGORY else name.removeprefix("feature ")
            found.append(totals.assign(by=by, name=np.array(encoder.vocabularies[name])[totals.index - 1]))
    return pd.concat(found).drop_duplicates(["by", "name"]) if found else pd.DataFrame()


def _totals(part: np.ndarray, evidence: Evidence) -> pd.DataFrame:
    weight, block = evidence.weight * evidence.changed, time_blocks(evidence.logged.time)
    doubts = [evidence.imputation_error, *(each.error for each in evidence.modelled.values())]
    columns = {"rows": 1, "logged_profit": evidence.logged.profit, "gain": evidence.gains}
    columns |= {"changed": evidence.changed, "weights": weight, "squares": weight**2, "fourths": weight**4}
    totals = pd.DataFrame(columns).groupby(part).sum()
    noise = pd.Series(evidence.noise)
    noise -= noise.groupby(part).transform("mean")
    by_block = noise.groupby([part, block]).sum().pow(2).groupby(level=0)
    blocks = by_block.size()
    clustered = (by_block.sum() * blocks / (blocks - 1).clip(1)).where(blocks >= _MIN_BLOCKS, 0)
    variance = np.maximum(noise.pow(2).groupby(part).sum(), clustered)
    variance += pd.DataFrame(np.column_stack(doubts)).groupby(part).sum().pow(2).sum(axis=1)
    return totals.assign(variance=variance, freedom=blocks.where(blocks >= _MIN_BLOCKS, totals["rows"]) - 1)


def judge_parts(totals: list[pd.DataFrame], blocked: bool) -> pd.DataFrame:
    """Profit per held-out row, and a verdict. `blocked` says that a check failed which holds for every part.

    Among many parts some look good by chance, so Benjamini and Hochberg's rule picks the clear ones.
    """
    if (joined := pd.concat(totals)).empty:
        return pd.DataFrame(columns=COLUMNS)
    parts = joined.groupby(["by", "name"], as_index=False).sum()
    overlap = Overlap(*parts[["changed", "weights", "squares", "fourths"]].to_numpy(float).T)
    freedom = np.minimum(overlap.freedom, parts["freedom"].clip(1))
    gain, error = parts["gain"] / parts["rows"], np.sqrt(parts["variance"]) / parts["rows"]
    chance = special.stdtr(freedom, -gain / error.clip(1e-300))[overlap.enough]
    among = chance.groupby(parts["by"])
    passing = chance.where(chance <= _FALSE_SHARE * among.rank() / among.transform("size"))
    clear = (chance <= passing.groupby(parts["by"]).transform("max")).reindex(parts.index, fill_value=False)
    margin = (special.stdtrit(freedom, 0.975) * error).where(overlap.enough)
    return parts.assign(
        logged_profit=parts["logged_profit"] / parts["rows"],
        gain=gain.where(overlap.enough),
        low=gain - margin,
        high=gain + margin,
        effective_rows=overlap.effective_rows,
        verdict=np.where(clear & (not blocked), "adopt", "inconclusive"),
    )[COLUMNS]

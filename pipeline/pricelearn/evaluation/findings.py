"""What one segment's rows and models show, small enough to send from a worker."""

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.demand.instruments import by_unit_cost
from pricelearn.demand.model import DemandModel, Instrumented
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.response import responses
from pricelearn.evaluation.segment_checks import leaks, revenue_floor, stock_forecast, unit_cost
from pricelearn.evaluation.unnamed_ties import Competition, runs_down
from pricelearn.features.occasions import Occasions
from pricelearn.features.segments import Segment
from pricelearn.logs.gate.replaced import Outlier, outliers_of
from pricelearn.logs.schema import CATEGORY
from pricelearn.policy.pricer import Fitted, Floor
from pricelearn.propensity.identification import Cause, Identification

_ELASTICITY_ROWS = 20_000
_LOST_ITEMS = 12


class Findings(BaseModel):
    name: str
    rows: int
    sold_out: int
    lost: float
    assumed: float  # the part of `lost` that rests on the assumed tail
    identification: Identification
    held_items: dict[str, Cause]
    instrumented: Instrumented | None = None
    checks: dict[str, Diagnostic] = {}  # by their subject
    slips: list[Outlier] = []
    elasticities: list[float]  # evenly spaced quantiles over the rows that are priced
    borrowing: float  # what they gain once demand has settled at the price
    deal_elasticity: float | None = None
    cross_elasticity: float | None  # to the prices of all the other items of the category
    floor: Floor | None
    competition: Competition | None = None
    runs_down: float = 0.0
    priced_rows: int
    responses: list[dict]
    lost_by_item: dict[str, tuple[float, float]]  # units sold, and units lost
    lost_by_date: dict[str, tuple[float, float]]


def examine(segment: Segment, fitted: Fitted, competition: Competition | None, seed: int) -> Findings:
    pricer, imputed, identification, rows = fitted
    table, learning, encoder = segment.table, segment.learning, pricer.terms.encoder
    regular, plain = rows.off_deal(), rows.deal.on == 0
    priced = np.flatnonzero(pricer.at(regular).hold == 0)
    elasticities = []
    if len(priced):
        sample = regular.take(np.random.default_rng(seed).permutation(priced)[:_ELASTICITY_ROWS])
        each = pricer.demand.at(sample).elasticity(sample.price)
        elasticities = np.quantile(each, np.linspace(0.005, 0.995, 101)).tolist()
    units = pd.DataFrame({"sold": rows.sales, "lost": imputed.lost}, index=table.index)
    by_item = units.groupby(table["item"]).sum() if "item" in table else units[:0]
    by_date = units.groupby(table["date"].dt.floor("D")).sum() if "date" in table else units[:0]
    checks = [*stock_forecast(pricer.demand), *revenue_floor(pricer.terms.floor if len(priced) else None)]
    if not rows.control:  # no instrument is named
        by_cost = by_unit_cost(pricer.demand, rows.take(learning), imputed.lost[learning], encoder.sizes)
        checks += unit_cost(by_cost, np.median(elasticities or 0))
    return Findings(
        name=segment.name,
        rows=len(rows),
        sold_out=int(rows.logged.stockout.sum()),
        lost=imputed.lost.sum(),
        assumed=imputed.assumed.sum(),
        identification=identification,
        held_items={encoder.item_name(code): cause for code, cause in identification.held.items()},
        instrumented=pricer.demand.instrumented,
        checks={check.name: check for check in checks} | dict(leaks(table, encoder.numeric)),
        slips=outliers_of(table),
        elasticities=elasticities,
        borrowing=rows.pull.borrowing if rows.pull else 0,
        deal_elasticity=_deal_elasticity(pricer.demand, rows),
        cross_elasticity=_cross_elasticity(table, rows),
        floor=pricer.terms.floor,
        competition=competition,
        runs_down=runs_down(rows),
        priced_rows=len(priced),
        responses=responses(pricer.for_fold(-1), rows.take(plain), imputed.lost[plain], seed),
        lost_by_item={item: sums for item, *sums in by_item.nlargest(_LOST_ITEMS, "lost").itertuples()},
        lost_by_date={f"{date:%Y-%m-%d}": sums for date, *sums in by_date.itertuples()},
    )


def deal_lift(demand: DemandModel, rows: Occasions) -> np.ndarray:
    """The log of what each row's deal multiplies its demand by, sign included."""
    on, off = (demand.at(each).demand(each.price) for each in (rows, rows.off_deal()))
    return np.log(on / off)


def _deal_elasticity(demand: DemandModel, rows: Occasions) -> float | None:
    deals = rows.take(rows.deal.depth > 0)
    return float(-deal_lift(demand, deals).sum() / deals.deal.depth.sum()) if len(deals) else None


def _cross_elasticity(table: pd.DataFrame, rows: Occasions) -> float | None:
    if cross := rows.cross:
        return float(np.mean(cross.switching * (1 - cross.share)))
    return 0.0 if CATEGORY in table else None


def mean_of(name: str, segments: list[Findings]) -> float | None:
    found = [(value, each.rows) for each in segments if (value := getattr(each, name)) is not None]
    return sum(value * rows for value, rows in found) / sum(rows for _, rows in found) if found else None


def median_elasticity(segments: list[Findings], lasting: bool = False) -> float | None:
    values = [value + (each.borrowing if lasting else 0) for each in segments for value in each.elasticities]
    weights = [each.priced_rows for each in segments for _ in each.elasticities]
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf")) if values else None

"""Fit the models of expected profit that the demand stage does not already give."""

from pricelearn import storage
from pricelearn.config import Config
from pricelearn.outcome.demand import DemandModel
from pricelearn.outcome.fitting import refit_demand
from pricelearn.outcome.regression import ProfitRegression, fit_regression
from pricelearn.stages.demand import load_demand
from pricelearn.stages.impute import load_imputed
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import Q_MODEL, Workspace


def run(config: Config, workspace: Workspace) -> None:
    each_segment(_fit, config, workspace)


def load_q_models(segment: Segment) -> tuple[ProfitRegression | None, DemandModel]:
    """The regression on imputed profit, if asked for, and the model that takes sales for demand."""
    stored = storage.Stored(segment.input(Q_MODEL))
    return stored.model("regression", ProfitRegression), stored.model("naive", DemandModel)


def _fit(segment: Segment) -> None:
    rows, sizes, settings = segment.learning_rows(), segment.encoder.sizes, segment.config.q_model
    demand, regression = load_demand(segment), None
    if settings.kind == "regression":
        profit = rows.logged_profit(load_imputed(segment, learning=True).lost)
        regression = fit_regression(rows, profit, sizes, settings.hidden, segment.members, segment.seed)
    naive = demand.for_fold(-1)
    if rows.stockout.any():
        naive = refit_demand(demand, rows.without_stock(), sizes, segment.seed)
    storage.save(segment.output(Q_MODEL), {}, {"regression": regression, "naive": naive})

"""Which products to stock, and how deeply, when customers substitute (El Housni et al. 2021)."""

from pricelearn.simulation.assortment.choice import MarkovChain
from pricelearn.simulation.assortment.planner import Plan, fluid, lcb_saa, practical_lcb_saa, saa
from pricelearn.simulation.assortment.problem import Problem, season_profits
from pricelearn.simulation.assortment.query import QueryModel, Tastes, Visits, estimate_tastes

__all__ = [
    "MarkovChain",
    "Plan",
    "Problem",
    "QueryModel",
    "Tastes",
    "Visits",
    "estimate_tastes",
    "fluid",
    "lcb_saa",
    "practical_lcb_saa",
    "saa",
    "season_profits",
]

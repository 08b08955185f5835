"""Which products to stock, and how deeply, when customers substitute (El Housni et al. 2021)."""

from pricelearn.simulation.assortment.planner import Plan, fluid, lcb_saa, practical_lcb_saa, saa
from pricelearn.simulation.assortment.query import QueryModel, Tastes, Visits, estimate_tastes
from pricelearn.simulation.assortment.season import MarkovChain, Problem, season_profits

__all__ = ["MarkovChain", "Problem", "season_profits"]
__all__ += ["Plan", "fluid", "lcb_saa", "practical_lcb_saa", "saa"]
__all__ += ["QueryModel", "Tastes", "Visits", "estimate_tastes"]

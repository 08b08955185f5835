"""One price, and the inventories of several suppliers that ship to several consumers."""

from pricelearn.simulation.allocation.environment import PRESETS, Instance, Market, optimum
from pricelearn.simulation.allocation.learners import grid_ucb, lcb
from pricelearn.simulation.allocation.transport import allocate

__all__ = ["PRESETS", "Instance", "Market", "allocate", "grid_ucb", "lcb", "optimum"]

"""Markets and online learners that generate logs whose truth is known."""

from pricelearn.simulation.loop import Scripted
from pricelearn.simulation.online import Entrant
from pricelearn.simulation.source import Log, Source

__all__ = ["Entrant", "Log", "Scripted", "Source"]

"""The two-sided market as a benchmark: its random instances, and who plays it."""

from dataclasses import replace

import numpy as np

from pricelearn.simulation.arena import Arena, log_uniform, random_units
from pricelearn.simulation.two_sided.bisection import bandit_bisection, double_bisection
from pricelearn.simulation.two_sided.explore_commit import explore_then_commit
from pricelearn.simulation.two_sided.market import PRESETS, Instance, Market


def random_instance(rng: np.random.Generator) -> Instance:
    """Linear curves, whose best price may be the highest, with noise from 0.3% to 50% of the volume."""
    money, volume = random_units(rng)
    noise, least_demand, fall, rise = (
        volume * log_uniform(rng, *span) for span in ((0.003, 0.5), (0.01, 1), (0.5, 4), (0.3, 4))
    )
    return Instance(
        demand=[noise + least_demand + fall, -fall / money],
        supply=[noise + volume * rng.uniform(0, 0.2), rise / money],
        max_price=money,
        noise_bound=noise,
        noise_scale=noise / 2,
    )


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=3000,
    environment=lambda instance, periods, runs, rng: Market(instance, rng, replications=runs),
    known=lambda instance, periods, runs: instance.platform(periods),
    learners={
        "BBS": lambda platform, periods, runs, rng: bandit_bisection(platform, runs),
        "DBS": lambda platform, periods, runs, rng: double_bisection(platform, runs),
    },
)
OPEN_BOOKS = replace(
    ARENA,
    environment=lambda instance, periods, runs, rng: Market(instance, rng, True, runs),
    learners={
        **ARENA.learners,
        "ECO-25": lambda platform, periods, runs, rng: explore_then_commit(platform, runs, 25, rng),
    },
)

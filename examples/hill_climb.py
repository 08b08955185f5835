"""A learner of your own, for the two-sided market. From the folder that holds this file:

pricelearn benchmark hill_climb:entrant --instance lopsided --random 10 --out results
pricelearn simulate hill_climb:entrant --rows 10000 --out log.parquet
"""

import numpy as np

from pricelearn.simulation import Entrant


class HillClimb:
    """Tries a random step and its opposite, then moves towards the one that earned more."""

    def __init__(self, platform, periods, replications, rng):
        self.platform, self.rng, self.period = platform, rng, 0
        # The price's place in its range, and the wage's share of the price, in each replication.
        self.point = np.full((2, replications), 0.5)

    def act(self):
        if self.period % 2 == 0:
            self.step = self.rng.normal(0, 0.1 / (1 + self.period) ** 0.25, self.point.shape)
        place, share = np.clip(self.point + self.step * (-1) ** self.period, 0, 1)
        price = self.platform.min_price + place * (self.platform.max_price - self.platform.min_price)
        return {"price": price, "wage": share * price}

    def observe(self, feedback):
        if self.period % 2 == 1:
            direction = np.sign(self.earned - feedback["revenue"])
            self.point = np.clip(self.point + direction * self.step / (1 + self.period) ** 0.25, 0, 1)
        self.earned, self.period = feedback["revenue"], self.period + 1


entrant = Entrant("two-sided", HillClimb)

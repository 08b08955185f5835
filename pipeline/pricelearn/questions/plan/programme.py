"""Choose deals, by a linear programme whose few fractions a small integer programme then settles."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp

_LEEWAY = 0.03  # whole deals can only come near a total saving, so they may give this much more
_SHORT = 10  # the charge for each unit of saving that a plan misses: more than keeping it could cost
_STEPS = 12  # straight pieces of a category's clash
_OPEN, _NODES = 400, 20  # the deals that the integer programme may still change, and how far it searches
_GAP = 0.01  # of the deals' gains and losses: it stops this near to the best


class Targets(NamedTuple):
    """What a calendar keeps to. None leaves one free."""

    deals: np.ndarray | None  # items on deal, in each period
    saving: float | None  # to shoppers, in all
    rest: int  # periods from an item's last period on deal to its next


class Programme:
    """`lines` have a row for each item and period of each `deal`, with its `group`, `shelf` and effects.

    A limit that the rules or the deals that `must` run put out of reach is missed by as little as can be.
    """

    def __init__(self, lines: pd.DataFrame, targets: Targets, clash: pd.Series) -> None:
        self.deal = pd.factorize(lines["deal"])[0]
        self.must = self._sums(lines["must"]) > 0
        self.gain = self._sums(lines["gain"])
        self.rows: list[tuple[sparse.sparray, np.ndarray]] = []  # each is at most its limit
        # A row may have further variables, each with its charge and its ceiling, that take up its excess.
        self.excess: list[tuple[sparse.sparray, np.ndarray, np.ndarray]] = []
        self._rest(lines, targets.rest)
        self._clash(lines, clash)
        # The variables so far are money. Later ones only charge for a limit that is missed.
        self.real = len(self.gain) + sum(len(charges) for _, charges, _ in self.excess)
        saving = self._sums(lines["saving"])
        if targets.saving is not None:
            self._between(sparse.csr_array([saving]), targets.saving, targets.saving * (1 + _LEEWAY), _SHORT)
        if (count := targets.deals) is not None:
            dear = 2 * (np.abs(self.gain[~self.must]).max(initial=1) + _SHORT * saving.max())
            at, shape = (lines["period"], self.deal), (len(count), len(saving))
            each = sparse.csr_array((np.ones(len(lines)), at), shape)
            self._between(each, np.floor(count), np.ceil(count), dear)
            self._between(sparse.csr_array([each.sum(axis=0)]), round(count.sum()), round(count.sum()), dear)

        rows, limits = zip(*self.rows, strict=True)
        excess, charges, ceilings = zip(*self.excess, strict=True)
        self.matrix = sparse.hstack([sparse.vstack(rows), -sparse.block_diag(excess)], format="csc")
        self.limit, self.cost = np.concatenate(limits), np.concatenate([-self.gain, *charges])
        self.high = np.concatenate([np.ones(len(saving)), *ceilings])
        self.low = np.pad(1.0 * self.must, (0, len(self.high) - len(saving)))
        bounds = np.column_stack([self.low, self.high])
        self.relaxed = linprog(self.cost, self.matrix, self.limit, bounds=bounds, options={"presolve": False})

    @property
    def worth(self) -> float:
        """What the best calendar earns, if deals could be run in part."""
        return float(-self.cost[: self.real] @ self.relaxed.x[: self.real])

    def chosen(self) -> np.ndarray:
        """Whether each line runs."""
        part, deals = self.relaxed.x, len(self.gain)
        regret = np.abs(self.relaxed.lower.marginals + self.relaxed.upper.marginals)[:deals]
        free = np.abs(part - part.round()) > 1e-6
        free[np.argsort(regret, kind="stable")[:_OPEN]] = free[deals:] = True
        found = np.where(free, 0, part.round())
        # The solver's gap is a share of its objective, which a missed limit's charge would swell.
        gap = _GAP * (np.abs(self.gain) @ part[:deals]) / max(abs(self.cost[free] @ part[free]), 1e-9)
        found[free] = milp(
            self.cost[free],
            integrality=np.flatnonzero(free) < deals,
            bounds=(self.low[free], self.high[free]),
            constraints=LinearConstraint(self.matrix[:, free], ub=self.limit - self.matrix @ found),
            options={"node_limit": _NODES, "mip_rel_gap": gap},
        ).x
        return found[self.deal] > 0.5

    def _sums(self, values: pd.Series) -> np.ndarray:
        return np.bincount(self.deal, values)

    def _add(self, rows: sparse.sparray, limit: np.ndarray, charges: np.ndarray, ceiling: np.ndarray) -> None:
        """`charges` and `ceiling` are (rows, k): each row has k variables for its excess."""
        self.rows.append((rows, limit))
        own = sparse.kron(sparse.eye_array(len(limit)), np.ones((1, charges.shape[1])))
        self.excess.append((own, charges.ravel(), ceiling.ravel()))

    def _between(
        self, rows: sparse.sparray, low: np.ndarray | float, high: np.ndarray | float, charge: float
    ) -> None:
        limit = np.append(np.negative(low), high)
        charges = np.full((len(limit), 1), charge)
        self._add(sparse.vstack([-rows, rows]), limit, charges, np.full(len(limit), np.inf))

    def _rest(self, lines: pd.DataFrame, rest: int) -> None:
        """A deal keeps its group busy until it has rested. Only deals that must run may crowd each other."""
        periods = lines["period"].max() + 1
        later = (lines[["period"]].to_numpy() + np.arange(min(rest, periods))).clip(max=periods - 1)
        cell = pd.factorize((lines[["group"]].to_numpy() * periods + later).ravel())[0]
        busy = sparse.csr_array((np.ones(len(cell)), (cell, self.deal.repeat(later.shape[1])))).sign()
        none = np.zeros((busy.shape[0], 0))
        self._add(busy, np.maximum(1, busy @ self.must), none, none)

    def _clash(self, lines: pd.DataFrame, clash: pd.Series) -> None:
        """Each further deal of a shelf and period clashes with all those before it."""
        lines = lines.assign(rate=lines["shelf"].map(clash), deal=self.deal).query("rate > 0")
        cells = lines.groupby(["shelf", "period"])
        at, shape = (cells.ngroup(), lines["deal"]), (cells.ngroups, len(self.gain))
        deals = sparse.csr_array((np.ones(len(lines)), at), shape).sign()
        # The number of pairs, in straight pieces between these numbers of deals.
        most = cells["group"].nunique().to_numpy().max(initial=2)
        knots = np.unique(np.geomspace(1, most, _STEPS).round())
        charges = np.outer(cells["rate"].first(), np.diff(knots * (knots - 1) / 2) / np.diff(knots))
        self._add(deals, np.ones(cells.ngroups), charges, np.tile(np.diff(knots), cells.ngroups))

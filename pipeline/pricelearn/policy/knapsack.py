"""The multiple-choice knapsack: one offer from each unit, within a budget of labels."""

import numpy as np

CORE = 64  # the units nearest the margin, among which it is solved exactly


def knapsack(labels: np.ndarray, gain: np.ndarray, budget: int) -> np.ndarray:
    """The offer to take from each unit. Tables are (units, offers), and the first offer is to stay.

    A charge for each label settles most units. Dynamic programming settles those that it leaves in doubt.
    """
    units, used = np.arange(len(gain)), np.flatnonzero((gain > -np.inf).any(axis=0))
    labels = labels[:, used]
    # Equal offers, as in stores that are alike, are told apart by their order.
    gain = np.where(labels <= budget, gain[:, used] * (1 + 1e-12 * units[:, None]), -np.inf)
    low, charge = 0.0, max(gain.max(), 0) + 1
    while charge - low > 1e-13 * charge + 1e-12:
        middle = np.sqrt(charge * max(low, 1e-13))
        fits = labels[units, (gain - middle * labels).argmax(axis=1)].sum() <= budget
        low, charge = (low, middle) if fits else (middle, charge)
    net = gain - charge * labels
    taken = net.argmax(axis=1)
    other = np.where(labels != labels[units, taken, None], net, -np.inf).max(axis=1)
    core = np.argsort(net[units, taken] - other, kind="stable")[:CORE]
    left = budget - labels[units, taken].sum() + labels[core, taken[core]].sum()
    left = min(left, labels[core].max(axis=1).sum())
    value, steps = np.zeros(left + 1), []
    for unit in core:
        rest = np.arange(left + 1) - labels[unit, :, None]
        options = np.where(rest >= 0, value[rest.clip(0)] + gain[unit, :, None], -np.inf)
        value = options.max(axis=0)
        steps.append(options.argmax(axis=0))
    for unit, step in zip(core[::-1], steps[::-1], strict=True):
        taken[unit] = step[left]
        left -= labels[unit, taken[unit]]
    return used[taken]

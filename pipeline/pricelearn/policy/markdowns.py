"""What follows today's price for stock with a sell-by date, if sales come as expected."""

from dataclasses import replace
from typing import Any

import numpy as np

from pricelearn.legacy.old_plans import ladder_path
from pricelearn.logs.regular import has_moved
from pricelearn.policy.pricer import Choice
from pricelearn.policy.stock_value import stages_of


def outlook(choice: Choice, price: np.ndarray) -> dict[str, Any]:
    rows, through, paths = choice.rows, np.full(len(price), np.nan), np.full(len(price), "", dtype=object)
    if plan := choice.plan:
        law = choice.curves.lifted(np.zeros((len(rows), 1))).law(price)
        unsold = plan.expected(plan.unsold, law, price[:, None])[:, 0] * choice.curves.model.spec.unit
        shown = rows.perishable & (choice.hold == 0) & (rows.stock > 0)
        through[shown] = 1 - unsold[shown] / rows.stock[shown]
        guardrails = choice.rules.guardrails
        later = _replanned(choice, price) if guardrails.replans else ladder_path(plan, price, law)
        form, path = f"%.{guardrails.places}f", np.column_stack([price, later])
        paths[shown] = [" > ".join(form % each for each in line if each > 0) for line in path[shown].tolist()]
    return {"expected_sell_through": through.clip(0, 1), "planned_prices": paths}


def _replanned(choice: Choice, price: np.ndarray) -> np.ndarray:
    """Price each later stage as the run of its first period will, as (rows, stages); NaN after the last."""
    pricer, rows, encoder = choice.pricer, choice.rows.blind(), choice.pricer.terms.encoder
    assert rows.season
    assert encoder.forecast
    assert encoder.clock
    count, length = stages_of(rows)
    path, price = np.full((len(rows), int(count.max())), np.nan), price.copy()
    stock = rows.stock - np.subtract(*choice.curves.demand_and_lost(price))
    changed = np.where(has_moved(choice.rules.today, price), 0, -rows.for_rules.age)  # in periods from now
    for stage in range(path.shape[1]):
        live, ahead = np.flatnonzero(count > stage), 1 + np.floor(stage * length)
        then = replace(
            encoder.forecast.later(rows, ahead, np.ones(len(rows), bool)).among(price),
            time=rows.time + ahead * encoder.clock.step,
            current=price,
            stock=stock.clip(1e-3),
            season=rows.season._replace(periods_left=rows.season.periods_left - ahead, previous=price),
            for_rules=rows.for_rules._replace(age=ahead - changed),
        )
        later = pricer.at(then.take(live))
        new = later.price()
        changed[live] = np.where(has_moved(price[live], new), ahead[live], changed[live])
        stock[live] -= np.subtract(*later.curves.demand_and_lost(new)) * length[live]
        price[live] = path[live, stage] = new
    return path

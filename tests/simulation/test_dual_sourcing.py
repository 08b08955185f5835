import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.catalogue import SOURCES
from pricelearn.simulation.dual_index import level_and_costs, replay
from pricelearn.simulation.dual_sourcing import (
    PRESETS,
    DualIndexLearner,
    DualSourcing,
    Instance,
    ProvableLearner,
    RestartingLearner,
    Warehouse,
    optimal_policy,
    relative_regret,
)
from pricelearn.simulation.loop import Constant, run

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
policies = given(st.integers(0, 3), st.integers(1, 5), st.floats(0, 300), st.floats(0, 250))
STEADY = PRESETS["sd20-lead4-b10-h1"]


def with_lead_times(expedited, lag):
    return Instance(demand=[{"high": 100}], expedited_lead_time=expedited, regular_lead_time=expedited + lag)


def by_the_book(instance, gap, level, demand):
    """Section 3.2.1 with a list of orders: each period's stock on hand, and cost."""
    orders, inventory = [], 0
    for now, sold in enumerate(demand):
        soon = now + instance.expedited_lead_time
        expedited = max(level - inventory - sum(units for due, units in orders if now <= due <= soon), 0)
        orders.append((soon, expedited))
        regular = max(level + gap - inventory - sum(units for due, units in orders if now <= due), 0)
        orders.append((now + instance.regular_lead_time, regular))
        inventory += sum(units for due, units in orders if due == now) - sold
        cost = instance.expedited_cost * expedited + instance.regular_cost * regular
        cost += instance.holding_cost * max(inventory, 0) + instance.backlog_cost * max(-inventory, 0)
        yield max(inventory + sold, 0), cost


def play(instance, learner, periods, **options):
    system = DualSourcing(instance, 20, np.random.default_rng(0))
    return run(system, learner(instance, 20, np.random.default_rng(1), periods, **options), periods)


@quick
@policies
def test_the_warehouse_matches_a_list_of_orders(expedited, lag, gap, level):
    instance, demand = with_lead_times(expedited, lag), np.random.default_rng(0).uniform(0, 100, (40, 1))
    warehouse = Warehouse(instance, 1)
    played = np.array([warehouse.step(gap, level, sold) for sold in demand])[..., 0]
    assert played == pytest.approx(np.array(list(by_the_book(instance, gap, level, demand[:, 0]))), abs=1e-8)


@quick
@policies
def test_replay_and_warehouse_meet_once_their_starts_are_forgotten(expedited, lag, gap, level):
    instance, demand = with_lead_times(expedited, lag), np.random.default_rng(0).uniform(0, 100, (80, 1))
    demand[10:25] = 0  # a lull empties the pipeline, which couples any two starts (Theorem 3.3.1)
    warehouse, inventory = Warehouse(instance, 1), []
    for sold in demand:
        warehouse.step(gap, level, sold)
        inventory.append(warehouse.inventory[0])
    exposure = replay(instance, np.array([gap]), demand)[0, :, 0, 0]
    assert level - exposure[-30:] == pytest.approx(inventory[-30:], abs=1e-8)


def test_replayed_cost_is_the_warehouses_less_the_regular_cost_of_demand():
    demand = STEADY.demand[0].quantile(np.random.default_rng(0).random((1000, 20)))
    warehouse = Warehouse(STEADY, 20)
    level, replayed = level_and_costs(STEADY, replay(STEADY, np.array([80.0]), demand))
    paid = (
        np.array([warehouse.step(80, level[:, 0], sold)[1] for sold in demand]) - STEADY.regular_cost * demand
    )
    assert replayed[50:].mean() == pytest.approx(paid[50:].mean(), rel=0.01)


def test_the_clairvoyant_is_as_cheap_as_the_best_of_a_grid():
    best = optimal_policy(STEADY, STEADY.demand[0])
    grid = np.meshgrid(np.arange(60, 200, 10), np.arange(100, 230, 5))
    gaps, levels = (np.append(axis, own) for axis, own in zip(grid, best, strict=True))
    warehouse = Warehouse(STEADY, len(gaps))
    demand = STEADY.demand[0].quantile(np.random.default_rng(1).random((8000, 1)))
    cost = np.mean([warehouse.step(gaps, levels, sold)[1] for sold in demand][50:], axis=0)
    assert cost[-1] == pytest.approx(cost[:-1].min(), abs=0.5)


def test_a_lag_of_one_period_gives_the_known_optimum():
    # Then an expedited unit only replaces a regular one, so z_e is the (b - premium) / (b + h) quantile.
    instance = Instance(demand=[{"high": 100}], expedited_lead_time=0, regular_lead_time=1, expedited_cost=17)
    assert optimal_policy(instance, instance.demand[0]).expedited_level == pytest.approx(100 * 3 / 6, abs=3)


def test_playing_the_clairvoyants_policy_has_no_regret():
    learner = Constant(3, **optimal_policy(STEADY, STEADY.demand[0])._asdict())
    assert not run(DualSourcing(STEADY, 3, np.random.default_rng(0)), learner, 50).regret.any()


def test_relative_regret_falls_and_the_proofs_radius_drops_nothing():
    learned = relative_regret(play(STEADY, DualIndexLearner, 800)).mean(axis=1)
    assert 0 < learned[799] < learned[199] < learned[49]
    provable = ProvableLearner(STEADY, 20, np.random.default_rng(1), 800, mixing_time=1)
    trace = run(DualSourcing(STEADY, 20, np.random.default_rng(0)), provable, 800)
    assert provable.active.shape == (20, 28)
    assert provable.active.all()
    assert learned[-1] < relative_regret(trace)[-1].mean() / 2


def test_restarting_beats_not_restarting_when_demand_shifts():
    instance = PRESETS["shifting-b5-h1"]
    never, restarting = (play(instance, learner, 1825) for learner in (DualIndexLearner, RestartingLearner))
    assert never.feedback["demand"].reshape(5, -1).mean(axis=1) == pytest.approx(
        [30, 40, 50, 60, 70], abs=0.6
    )
    assert 0 < restarting.regret[-1].mean() < never.regret[-1].mean() / 3


@pytest.mark.parametrize(
    ("change", "message"),
    [({"regular_lead_time": 2}, "below `regular_lead_time`"), ({"expedited_cost": 1}, "one supplier")],
)
def test_a_bad_instance_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        SOURCES["dual-sourcing"].generate(Simulate(instance={"demand": [{"high": 9}]} | change))

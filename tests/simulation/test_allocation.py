"""Pricing and allocation: the transportation LP, the inventories, the optimum and the LCB learner."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.allocation import PRESETS, Instance, Market, allocate, grid_ucb, lcb, optimum
from pricelearn.simulation.catalogue import SOURCES
from pricelearn.simulation.loop import Constant, run
from pricelearn.simulation.transport import Network

PERIODS = 2000
# One lane that costs 2 in all, and demand of 20 - 2 p.
ONE_LANE = {
    "inventory_cost": [1],
    "shipping_cost": [[1]],
    "intercept": [20],
    "slope": [2],
    "noise": [0],
    "min_price": 1,
    "max_price": 9,
    "max_inventory": 30,
}


def two_stage_programme(network, demands, price, inventory=None):
    """The best mean profit, from one dense LP over the inventories and every scenario's shipments."""
    suppliers, consumers = network.shipping_cost.shape
    each = np.eye(len(demands))
    sent = np.kron(each, np.kron(np.eye(suppliers), np.ones(consumers)))
    received = np.kron(each, np.kron(np.ones(suppliers), np.eye(consumers)))
    rows = np.block(
        [
            [-np.tile(np.eye(suppliers), (len(demands), 1)), sent],
            [np.zeros((len(received), suppliers)), received],
            [np.ones((1, suppliers)), np.zeros((1, sent.shape[1]))],
        ]
    )
    limits = [*np.zeros(len(sent)), *demands.ravel(), network.max_inventory]
    losses = np.tile((network.shipping_cost - price).ravel(), len(demands)) / len(demands)
    bounds = [(0, None)] * rows.shape[1]
    if inventory is not None:
        bounds[:suppliers] = [(units, units) for units in inventory]
    return -linprog([*network.inventory_cost, *losses], rows, limits, bounds=bounds).fun


def random_network(rng, suppliers, consumers, max_inventory=100):
    # Whole costs make ties, which are the hard case.
    return Network(
        rng.random(suppliers), rng.integers(0, 8, (suppliers, consumers)) * 1.0, 1, 10, max_inventory
    )


@pytest.mark.parametrize(("suppliers", "consumers"), [(1, 1), (1, 4), (3, 1), (2, 3), (5, 4)])
def test_the_allocation_earns_what_the_programme_does_and_conserves_stock(suppliers, consumers):
    rng = np.random.default_rng([suppliers, consumers])
    network = random_network(rng, suppliers, consumers)
    inventory, demand = rng.integers(0, 9, (15, suppliers)), rng.uniform(0, 8, (15, consumers))
    price = rng.uniform(1, 10, 15)
    flow = allocate(network.shipping_cost, inventory, demand, price)
    assert flow.min() >= 0
    assert (flow.sum(axis=2) <= inventory + 1e-9).all()
    assert (flow.sum(axis=1) <= demand + 1e-9).all()
    exact = [
        two_stage_programme(network, *case) for case in zip(demand[:, None], price, inventory, strict=True)
    ]
    assert network.profits(inventory, demand, price) == pytest.approx(exact, abs=1e-7)


def test_the_allocation_does_not_fill_the_cheapest_lane_first():
    flow = allocate(np.array([[1.0, 2], [2, 9]]), [1, 1], np.ones((1, 2)), 10)
    assert flow[0].tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(("samples", "max_inventory"), [(1, 100), (7, 100), (70, 100), (70, 6)])
def test_sample_average_inventories_match_the_whole_programme(samples, max_inventory):
    rng = np.random.default_rng(samples)
    network, demands = random_network(rng, 3, 3, max_inventory), rng.uniform(0, 8, (samples, 3))
    inventory = network.best_inventory(demands, 7.5)
    assert inventory.sum() <= max_inventory + 1e-7
    exact = two_stage_programme(network, demands, 7.5)
    assert network.profits(inventory, demands, 7.5).mean() == pytest.approx(exact)
    rough = network.best_inventory(demands, 7.5, tolerance=0.01)
    assert network.profits(rough, demands, 7.5).mean() == pytest.approx(exact, rel=0.01)


def test_the_optimum_of_one_lane_is_the_price_setting_newsvendors():
    prices = np.linspace(2, 9, 7001)
    service = (prices - 2) / (prices - 1)
    # With noise uniform on [-2, 2], mismatch costs 2 * overage cost * service level.
    profits = (prices - 2) * (20 - 2 * prices) - 2 * service
    best = optimum(Instance(**ONE_LANE | {"noise": [2]}))
    assert (best.profit, best.price) == pytest.approx((profits.max(), prices[profits.argmax()]), abs=0.01)


@pytest.mark.parametrize("name", PRESETS)
def test_the_optimum_matches_brute_force(name):
    market, best = Market(PRESETS[name], np.random.default_rng(0)), optimum(PRESETS[name])
    coarse = np.array(list(product(np.arange(4, 10.0), np.arange(0, 21, 3.5), np.arange(0, 21, 3.5))))
    nearby = np.array([best.price, *best.inventory]) + list(product((-0.1, 0, 0.1), repeat=3))
    for grid, gap in ((coarse, 0.05), (nearby.clip(0), 1e-9)):
        found = market.expected_profit(grid[:, 0], grid[:, 1:]).max()
        assert (1 - gap) * best.profit <= found <= best.profit + 1e-6


@pytest.mark.parametrize(("name", "better"), [("high-peak", 1), ("low-peak", 0)])
def test_two_presets_have_two_local_optima(name, better):
    market = Market(PRESETS[name], np.random.default_rng(0))
    profits = np.array([market.best_at(price).profit for price in np.arange(5, 9.6, 0.25)])
    peaks = profits[1:-1][(profits[1:-1] > profits[:-2]) & (profits[1:-1] > profits[2:])]
    assert len(peaks) == 2
    assert peaks.argmax() == better


@cache
def play(name, learner):
    market = Market(PRESETS[name], np.random.default_rng(0))
    return run(market, learner(market.network, PERIODS, 2), PERIODS)


@pytest.mark.parametrize("name", ["high-peak", "low-peak"])
def test_lcb_finds_the_higher_peak(name):
    trace = play(name, lcb)
    assert trace.action["price"][-500:].mean() == pytest.approx(optimum(PRESETS[name]).price, abs=0.5)
    assert set(trace.feedback) == {"demand"}


@pytest.mark.parametrize("name", ["high-peak", "low-peak"])
def test_lcb_starts_cheaply_and_never_tries_prices_that_cannot_win(name):
    trace = play(name, lcb)
    assert trace.regret[62].mean() < 0.2 * 63 * optimum(PRESETS[name]).profit
    assert trace.action["price"][1:].min() > 3


def test_lcb_beats_ucb_which_beats_the_middle_price_with_its_best_inventories():
    market = Market(PRESETS["shared"], np.random.default_rng(0))
    fixed = run(market, Constant(2, price=5.5, inventory=market.best_at(5.5).inventory), PERIODS)
    ours, theirs = (play("shared", learner).regret[-1].mean() for learner in (lcb, grid_ucb))
    assert 0 < ours < theirs < fixed.regret[-1].mean()


def test_without_noise_an_agent_passes_through_all_three_stages():
    market = Market(Instance(**ONE_LANE), np.random.default_rng(0))
    trace = run(market, lcb(market.network, 600, 1), 600)
    # Only the last stage holds one decision for good.
    assert np.ptp(trace.action["price"][-300:]) == 0
    assert trace.action["price"][-1, 0] == pytest.approx(6, abs=9 / 600)
    assert trace.truth["profit"][-1, 0] == pytest.approx(32, abs=1e-3)


def test_the_proofs_constants_narrow_nothing():
    market = Market(Instance(**ONE_LANE), np.random.default_rng(0))
    trace = run(market, lcb(market.network, 600, 1, proof_constants=True), 600)
    assert set(trace.action["price"][1:].ravel()) == {3.75, 5.5, 7.25}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inventory_cost": [1, 1]}, r"`shipping_cost` has shape \(1, 1\). Give it shape \(2, 1\)"),
        ({"slope": [1, 1]}, "`slope` has shape"),
        ({"min_price": 9}, "Widen the range"),
        ({"noise": [3]}, "consumer 1 can fall to -1"),
        ({"shipping_cost": [[9]]}, "no price covers"),
        ({"max_inventory": 0}, "`max_inventory` cannot be 0"),
    ],
)
def test_a_bad_instance_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        SOURCES["allocation"].generate(Simulate(instance=ONE_LANE | change))

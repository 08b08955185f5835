"""Kappa, the percentage of optimal profit, on the thesis's markets, and what its settings lose it to."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.offline.truth import Study, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import Benchmark, PriceLearner, learning
from pricelearn.config import load_config
from pricelearn.parallel import single_threaded
from pricelearn.policy.network import NetworkSpec, train_network
from pricelearn.policy.training import MAX_WEIGHT, ScoreTable
from pricelearn.project.compute import task_map

SETTINGS = load_config(Path(__file__).parents[2] / "examples/thesis.yaml").model_dump(exclude_unset=True)

# Source, rows, imputation, changes to the thesis's policy, and the kappa that it reports.
CASES = {
    "censored": ("thesis", 2000, "forest", {}, 96.18),
    "5-epochs": ("thesis", 2000, "forest", {"epochs": 5}, ""),
    "60-epochs": ("thesis", 2000, "forest", {"epochs": 60}, ""),
    "bandwidth-0.005": ("thesis", 2000, "forest", {"bandwidth": 0.005}, ""),
    "batch-20": ("thesis", 2000, "forest", {"batch_size": 20}, ""),
    "3000-rows": ("thesis", 3000, "forest", {}, ""),
    "sales-as-demand": ("thesis", 2000, "none", {}, 92.46),
    "unlimited": ("thesis-unlimited", 2000, "forest", {}, 97.03),
    "linear-demand": ("thesis-linear", 2000, "forest", {}, 98.40),
    "quadratic-demand": ("thesis-quadratic", 2000, "forest", {}, 99.34),
    "defaults": ("thesis", 2000, None, None, ""),
    "defaults-unlimited": ("thesis-unlimited", 2000, None, None, ""),
}


@cache
def models(source, rows, method, seed):
    """Fitted on `rows` rows. A quarter as many more are held out, to be priced."""
    sections = SETTINGS | {"impute": SETTINGS["impute"] | {"method": method}}
    study = Study.draw(source, rows * 5 // 4, seed, **sections)
    return study, learning.fit_models(study.segment, study.account, study.config)


def objectives(study, fitted, rows, table):
    """Each policy's scores at the end of training and at its start. Each truth is added to those before."""
    learnt, value = study.table[study.segment.learning], study.truth.value
    profit = rows.logged_profit(fitted.imputed.lost[study.segment.learning])
    (bandwidth, narrow), (_, wide) = table.scores.items()
    found = {"Narrow kernel throughout": narrow.doubly_robust(profit)}

    if "x1" in learnt:  # the market of section 5.5.1
        real = rows.logged_profit((learnt["true_demand"] - learnt["sales"]).to_numpy())
        found["With true demand"] = narrow.doubly_robust(real)
        grid, logged = np.linspace(*table.ends.T, narrow.direct.shape[1]).T, rows.price[:, None]
        kernel = stats.norm(grid, bandwidth * rows.reference[:, None])
        density = stats.truncnorm(-1, 1, 0.5, 0.5).pdf(logged) * (kernel.cdf(1) - kernel.cdf(0))
        known = narrow._replace(weight=(kernel.pdf(logged) / density).clip(max=MAX_WEIGHT))
        found["And true propensity"] = known.doubly_robust(real)
        q = np.column_stack([value(learnt, price) for price in (rows.price, *grid.T)])
        found["And true Q"] = known._replace(direct=q[:, 1:], fitted=q[:, :1]).doubly_robust(real)

    found["Fitted Q, with no correction"] = narrow.direct
    ours = narrow.doubly_robust(profit), wide.doubly_robust(profit)
    return {"Its settings, here": ours} | {name: (scores, scores) for name, scores in found.items()}


def kappas(study, fitted, changes):
    """Only Algorithm 10's own network is trained, with a variant for each objective, in one pass."""
    settings, rows = study.config.policy.model_copy(update=changes), fitted.rows.take(study.segment.learning)
    bandwidth = settings.bandwidth * np.ptp(rows.ratio)
    table = ScoreTable.tabulate(fitted.pricer, rows, [bandwidth])
    found = objectives(study, fitted, rows, table)
    scores = np.float32(list(found.values())).transpose(1, 2, 0, 3) / np.float32(table.scale)[:, None, None]
    spec = NetworkSpec(
        inputs=rows.inputs.matrix.shape[1],
        sizes=study.segment.encoder.sizes,
        hidden=settings.hidden,
        variants=len(found),
        spread=rows.ratio.std(),
        corrects_q=False,
        linear=False,
        settings=[(bandwidth, settings.penalty)] * len(found),
    )
    network = train_network(
        spec, rows, table.q_best, table.ends, *scores, 0, settings.batch_size, settings.epochs
    )
    choice = fitted.pricer.for_fold(-1).at(fitted.rows.take(~study.segment.learning))
    prices = choice.allowed(network.prices(choice.rows, choice.q_best))
    return {name: study.truth.score(price) for name, price in zip(found, prices.T, strict=True)}


def by_default(source, rows, seed):
    bench = Benchmark(source, rows, seed)
    learner = PriceLearner(columns=bench.columns, policy=bench.policy).fit(bench.log)
    constants = (bench.score(np.full(len(bench.future), price)) for price in np.linspace(0, 1, 101))
    return {
        "Our defaults": bench.score(learner.recommend(bench.future)["recommended_price"]),
        "Best constant price": max(constants, key=lambda score: score["profit"]),
    }


def replicate(task):
    name, seed = task
    source, rows, method, changes, _ = CASES[name]
    with single_threaded():
        found = (
            kappas(*models(source, rows, method, seed), changes) if method else by_default(source, rows, seed)
        )
    return {policy: 100 * (1 - score["regret"]) for policy, score in found.items()}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 20, CASES)
    print(header("Case", "The thesis", "Policy", "Kappa", "Worst seed"))
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute))
        for policy, kappa in runs.items():
            print_row(name, CASES[name][-1], policy, estimate(kappa, 2), f"{kappa.min():.1f}")

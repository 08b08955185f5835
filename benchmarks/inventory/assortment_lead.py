"""Where LCB-SAA's lead over SAA comes from, on the instances of Table 2 of El Housni et al.

The paper gives neither the spread of its log-normal nor its rounding of stock, so both are varied.
In regret.csv, `periods` is the number of customers and `regret` the percent short of the fluid bound.
"""

from itertools import product

import numpy as np

from benchmarks.online.output import curve, interval, main
from pricelearn.project.compute import task_map
from pricelearn.simulation.assortment import practical_lcb_saa, saa, season_profits
from pricelearn.simulation.assortment.stores import heavy_tailed

CUSTOMERS = SCENARIOS = SEASONS = 100
PAPER_QUARTILES = {10: "85.4, 87.1, 89.7", 20: "82.9, 84.3, 85.8"}  # of LCB-SAA
PAPER_LEADS = {10: 1.8, 20: 1.9}
ROUNDINGS = {
    "nearest": np.rint,
    "down": lambda stock: np.floor(stock + 1e-6),
    "up": lambda stock: np.ceil(stock - 1e-6),
}


def percents(task):
    """Each plan's profit among the same customers, in percent of the fluid bound."""
    products, spread, number = task
    rng = np.random.default_rng([products, number])
    problem = heavy_tailed(products, CUSTOMERS, rng, spread)
    plans = {"LCB-SAA": practical_lcb_saa(problem, SCENARIOS, number), "SAA": saa(problem, SCENARIOS, number)}
    stocks = {(label, way): ROUNDINGS[way](plans[label].fractional) for label in plans for way in ROUNDINGS}
    # With no product barred, LCB-SAA differs from SAA only in the demand that it samples.
    stocks["unbarred", "nearest"] = practical_lcb_saa(problem, SCENARIOS, number, threshold=np.inf).stock
    profits = season_profits(problem, list(stocks.values()), SEASONS, rng).mean(axis=0)
    return dict(zip(stocks, 100 * profits / problem.fluid_bound, strict=True))


def benchmark(compute, full):
    count, curves, rows = 400 if full else 100, [], []
    for products, spread in product(PAPER_LEADS, (1, 2)):
        results = list(task_map(percents, [(products, spread, number) for number in range(count)], compute))
        earned = {plan: np.array([result[plan] for result in results]) for plan in results[0]}
        for label in ("LCB-SAA", "SAA"):
            curves += curve(
                f"N {products}, spread {spread}", label, [CUSTOMERS], [100 - earned[label, "nearest"]]
            )
        quartiles = np.percentile(earned["LCB-SAA", "nearest"], (25, 50, 75))
        rows.append(
            {"N": products, "Spread": spread, "Paper's lead": PAPER_LEADS[products]}
            | {f"Rounded {way}": interval(earned["LCB-SAA", way] - earned["SAA", way]) for way in ROUNDINGS}
            | {"Nearest, none barred": interval(earned["unbarred", "nearest"] - earned["SAA", "nearest"])}
            | {
                "Quartiles": ", ".join(f"{value:.1f}" for value in quartiles),
                "Paper's": PAPER_QUARTILES[products],
            }
        )
    return curves, {f"LCB-SAA less SAA, paired, on {count} instances, with 95% intervals": rows}


if __name__ == "__main__":
    main(benchmark, __doc__)

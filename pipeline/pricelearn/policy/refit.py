"""The policy that is saved: the one that was evaluated, fitted again on every row."""

import numpy as np
import pandas as pd

from pricelearn.challengers.stand_in import Challenger
from pricelearn.config import Config, Propensity
from pricelearn.demand.fitting import fit_demand, with_baseline
from pricelearn.demand.profit_regression import fit_regression
from pricelearn.demand.scatter import TAIL
from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import HOLDOUT, deal_folds
from pricelearn.features.prepare import prepare
from pricelearn.features.segments import Segment
from pricelearn.logs.gate.replaced import TYPED_SALES
from pricelearn.logs.gate.screen import Screen
from pricelearn.logs.schema import ADVISED, TESTED
from pricelearn.policy.floor import fit_floor
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Fitted, Pricer, Terms
from pricelearn.policy.training import ScoreTable, priced_sample
from pricelearn.propensity.identification import flat_items
from pricelearn.propensity.models import fit_propensity


def ours_in(table: pd.DataFrame, tested: bool) -> np.ndarray | None:
    """The rows whose prices we advised. Once tests have shown the price effect, theirs are evidence."""
    if ADVISED not in table:
        return None
    return (table[ADVISED] & ~(table[TESTED].notna() & tested)).to_numpy()


def refit(segment: Segment, fitted: Fitted, config: Config, tested: bool) -> tuple[Pricer, Occasions]:
    """With the segment's rows, each in the context that it had.

    The holds, and each network's shape and training length stay as they were evaluated.
    But an item that had a test is no longer held for want of variation, nor at all once the price effect has
    been `tested`.
    """
    evaluated, seed, everything = fitted.pricer, config.split.seed, np.ones(len(segment.table), dtype=bool)
    before, context = evaluated.terms, segment.encoder.context
    assert context
    folds = deal_folds(segment.table, config.split.folds)
    table = segment.table.assign(fold=folds, **{TAIL: fitted.imputed.tail})
    whole = Segment(
        segment.name, *prepare(table, everything, before.encoder, context.history, context.deals.inferred)
    )
    encoder, sizes = whole.encoder, whole.encoder.sizes
    demand = fit_demand(whole.table, encoder, seed, config.demand.curves)
    demand, table = with_baseline(demand if tested else demand.untested(), encoder, whole.table)
    rows = demand.inform(encoder.encode(table), table)
    profit = rows.logged_profit(fitted.imputed.lost)

    spec = evaluated.propensity.spec
    propensity = fit_propensity(
        rows, sizes, Propensity(kind=spec.kind, hidden=spec.hidden), 1, seed, spec.steps
    )
    regression = network = None
    if use := config.compare.use:
        demand = Challenger.fit(use, config, demand, rows, fitted.imputed.lost, sizes)
    if evaluated.regression and not use:
        spec = evaluated.regression.spec
        regression = fit_regression(rows, profit, sizes, spec.hidden, 1, seed, spec.steps)
    if evaluated.network and not use:
        # The objective still comes from the evaluated models, which never saw the held-out rows.
        sample = priced_sample(evaluated, fitted.rows, everything, seed)
        spec = evaluated.network.spec.model_copy(
            update={"inputs": rows.inputs.matrix.shape[1], "sizes": sizes}
        )
        scores = ScoreTable.tabulate(evaluated, fitted.rows.take(sample), [spec.settings[0][0]])
        network = scores.train(spec, rows.take(sample), profit[sample], evaluated, seed, use_q=True)

    held = {encoder.item_code(before.encoder.item_name(k)): why for k, why in before.held.items()}
    if tested and before.cause:
        held = dict.fromkeys(rows.item.tolist(), before.cause)
    drawn = set(rows.item[np.isfinite(rows.logged.propensity)].tolist())
    held = {
        item: why for item, why in held.items() if not (item in drawn and (tested or why == "no_variation"))
    }
    screened = "date" in table and TYPED_SALES in table
    listed, ours = "reference_price" in table, ours_in(table, tested)
    terms = Terms(
        encoder=encoder,
        guardrails=Guardrails.fit(rows, before.guardrails.settings, listed, ours),
        cause=None if tested else before.cause,
        held=flat_items(rows) | held,
        basket_weight=before.basket_weight,
        screen=Screen.fit(table, [*encoder.numeric, *encoder.categorical]) if screened else None,
        tested=tested,
    )
    pricer = Pricer(terms, demand, propensity, regression, network)
    if not network:
        pricer = pricer.under(fit_floor(pricer, rows.take(rows.logged.part == HOLDOUT), seed))
    return pricer, rows

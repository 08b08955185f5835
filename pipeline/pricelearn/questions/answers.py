"""The answers that come with every fit, and what a policy keeps for later questions."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pricelearn.advice.journal import keys_of
from pricelearn.advice.past import Past
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import Schema
from pricelearn.policy.pricer import Pricer
from pricelearn.policy.saved import pack
from pricelearn.questions.deals import Deals, deal_tables, past_deals
from pricelearn.questions.elasticities import elasticities
from pricelearn.questions.plan.habit import deal_record


class Answers(NamedTuple):
    """Those of one segment."""

    elasticities: pd.DataFrame
    deals: Deals
    seen: pd.DataFrame
    record: pd.DataFrame  # of its deals, from which a plan reads the habit


def answer(
    pricer: Pricer, table: pd.DataFrame, rows: Occasions, past: Past | pd.DataFrame, schema: Schema
) -> Answers:
    items, deals = elasticities(pricer, table, rows, past), past_deals(pricer, table, rows, schema)
    return Answers(items, deals, _seen(table, rows, schema), deal_record(table, rows))


def _seen(table: pd.DataFrame, rows: Occasions, schema: Schema) -> pd.DataFrame:
    """Each item's range of regular prices, of deals and of numeric features."""
    keys = keys_of(table)
    values = table[schema.numeric].assign(ratio=rows.off_deal().ratio, depth=rows.deal.depth)
    ranges = values.groupby([keys["segment"], keys["item"]]).agg(["min", "max"])
    return ranges.set_axis(ranges.columns.map(" ".join), axis=1).reset_index()


def gather_answers(
    segments: Sequence[Answers], schema: Schema
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The tables of reports/ by name, and those of `SavedPolicy.tables`."""
    items = pd.concat([each.elasticities for each in segments], ignore_index=True)
    deals, by_item, by_depth = deal_tables([each.deals for each in segments], schema)
    tables = {"elasticities": items, "deals": deals, "deals_by_item": by_item, "deals_by_depth": by_depth}
    seen, record = pd.concat([each.seen for each in segments]), pd.concat([each.record for each in segments])
    return tables, {"elasticities": pack(items), "seen": pack(seen), "deals": pack(record)}

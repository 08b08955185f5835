"""The answers that come with every fit, and what a policy keeps for later questions."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pricelearn.features.encode import LIKELY
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import Schema
from pricelearn.policy.pricer import Pricer
from pricelearn.questions.deals import Deals, deal_tables, past_deals
from pricelearn.questions.elasticities import elasticities
from pricelearn.questions.readings import pack
from pricelearn.weekly.past import Past
from pricelearn.weekly.rows import next_period


class Answers(NamedTuple):
    """Those of one segment."""

    elasticities: pd.DataFrame
    deals: Deals


def answer(
    pricer: Pricer, table: pd.DataFrame, rows: Occasions, past: Past | pd.DataFrame, schema: Schema
) -> Answers:
    return Answers(elasticities(pricer, table, rows, past), past_deals(pricer, table, rows, schema))


def gather_answers(
    segments: Sequence[Answers], pasts: Sequence[Past | pd.DataFrame], schema: Schema
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The tables of reports/ by name, and those of `SavedPolicy.tables`."""
    items = pd.concat([each.elasticities for each in segments], ignore_index=True)
    deals, by_item, by_depth = deal_tables([each.deals for each in segments], schema)
    period = next_period(pasts, None)
    today = period.rows.loc[:, ~period.rows.columns.str.startswith(LIKELY)]
    tables = {"elasticities": items, "deals": deals, "deals_by_item": by_item, "deals_by_depth": by_depth}
    return tables, {"elasticities": pack(items), "today": pack(today[:0] if period.examples else today)}

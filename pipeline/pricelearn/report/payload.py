"""What the page's script reads: tables as columns of JSON, compressed, since a large shop has many lines."""

import base64
import gzip
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pricelearn.evaluation.verdict import Evaluation
from pricelearn.logs.schema import ORDERED
from pricelearn.report.details import DETAILS

LISTED = 50_000  # rows of a table, beside the changes, which are always there
_NAMES = ["source_row", "date", "segment", "item", "location", "title", "category", "currency"]
_PRICES = ["current_price", "recommended_price", "new_price", "low", "high"]
_REASONS = ["why", "expected_gain", "reason", "held"]
_RULES = ["breaks_today", "zone", "together", "lowest", "highest", "basket_units", "scopes"]
_SEASON = ["stock", ORDERED, "planned_prices", "expected_sell_through"]
_FINDINGS = {"name", "floor", "responses", "lost_by_item", "lost_by_date"}


def packed(
    evaluation: Evaluation, sheet: pd.DataFrame, answers: Mapping[str, pd.DataFrame], **facts: Any
) -> str:
    sells = sheet["revenue"].rank(method="first", ascending=False, na_option="top") <= LISTED
    shown = sheet.filter([*_NAMES, *_PRICES, *_REASONS, *_RULES, *_SEASON, *DETAILS])
    shown["row"] = range(len(sheet))
    tables = {
        **answers,
        "deals": answers["deals"].sort_values("start", kind="stable")[-LISTED:],
        "lines": shown[sells | (sheet["why"] != "")],
    }
    segments = sorted(evaluation.segments, key=lambda segment: -segment.priced_rows)
    content = facts | {
        "tables": {name: _columns(table) for name, table in tables.items()},
        "segments": [json.loads(segment.model_dump_json(include=_FINDINGS)) for segment in segments],
    }
    # The browser keeps a review under this key, so another week's advice starts afresh.
    advice = shown.filter([*_NAMES, "current_price", "new_price"]).to_csv()
    content["key"] = f"pricelearn {hashlib.sha256(advice.encode()).hexdigest()[:16]}"
    text = json.dumps(content, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    dates = {name: table[name].astype("str") for name in table.select_dtypes(["datetime", "datetimetz"])}
    return {
        str(name): json.loads(values.to_json(orient="values", double_precision=8))
        for name, values in table.assign(**dates).items()
    }

"""A new project's params.yaml: what must be confirmed comes first, with a short comment on each."""

from typing import Any

from ruamel.yaml.comments import CommentedMap

from pricelearn.config import Config
from pricelearn.guess.settings import Guess
from pricelearn.project.pipeline import inline, yaml_text

_ALWAYS = {
    "columns": {
        "price": "of one unit",
        "revenue": "a line's total, in place of price",
        "sales": "units sold",
        "date": "a date, or a period's number",
        "item": "what is priced",
        "location": "where it is sold",
        "unit_cost": "a column or a number; without it, prices maximise revenue",
        "stock": "units on offer",
        "features": "only what is known before the price is set",
    },
    "input": {
        "path": "if a folder, add each new export to it",
        "sum_to": "day, week or month, for a line per sale",
        "missing_days": "zero, if a day with no row sold nothing",
        "shelf_prices": "a table of posted prices, for the days with no sale",
        "stock_timing": "or closing",
        "country": "such as GB, to learn from its public holidays",
    },
    "policy": {
        "max_change": "no price moves by more than this share; empty for no limit",
        "basket_change": "0 keeps what the basket costs; 0.03 aims 3% dearer; or free",
        "max_drift": "no price ends further from your own, over all runs; or free",
    },
}
_IF_SET = {
    "discount": "taken off the price",
    "discount_as": "share, percent, per_unit or per_line",
    "price_units": "how many units the price is for",
    "reference_price": "the usual price",
    "regular_price": "the price when not on deal",
    "line_cost": "of all the units sold",
    "sales_units": "how many of the sales make the unit that is priced",
    "currency": "each is learned and totalled apart",
    "title": "shown beside the item",
    "markdowns_only": "as in a clearance, no price is raised",
    "deal": "yes or no",
    "tax_rate": "prices include it, and costs do not",
    "stockout_hours": "out of open_hours",
    "category": "its items compete",
    "sell_by": "stock must last until then",
    "one_price_per": "rows that agree on these share a price",
    "price_endings": "as nearly all your prices end; empty for any ending",
    "control": "0.25 keeps a quarter of the stores at your own prices, to measure the gain",
    "query": "what to read from the database",
    "wide": "sales have a column for each day",
}


def params_text(config: Config, guess: Guess) -> str:
    """Every key is written, since DVC can only vary those that are."""
    content = config.model_dump(mode="json", exclude={"simulate"})
    defaults = Config().model_dump(mode="json")
    open_roles = {role: f"FILL IN: one of {', '.join(names[:12])}" for role, names in guess.blanks.items()}
    page = CommentedMap()
    for name, comments in _ALWAYS.items():
        keys = content.pop(name)
        first = [*comments, *(key for key in keys if keys[key] != defaults[name][key])]
        if name == "policy" and guess.suits_control:
            first.append("control")
        page[name] = section = CommentedMap({key: _inline(keys[key]) for key in (*first, *keys)})
        for key in dict.fromkeys(first):
            if comment := (_IF_SET | comments | (open_roles if name == "columns" else {})).get(key):
                section.yaml_add_eol_comment(comment, key, column=32)
    page.update({name: _inline(keys) for name, keys in content.items()})
    page.yaml_set_start_comment(
        "Confirm the first keys of `columns`, `input` and `policy`. The rest are defaults."
    )
    return yaml_text(page)


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _inline(inner) for key, inner in value.items()}
    if not isinstance(value, list) or any(isinstance(inner, dict) for inner in value):
        return value
    return inline(value)

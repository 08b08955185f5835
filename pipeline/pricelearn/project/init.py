"""Start a DVC project for a user's log. Its params.yaml has what must be confirmed first, with comments."""

import shutil
import subprocess
from pathlib import Path
from typing import Any

from ruamel.yaml.comments import CommentedMap

from pricelearn.config import Config
from pricelearn.config.compare import STARTER
from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.guess.settings import Guess
from pricelearn.project.pipeline import inline, project_pipeline, yaml_text
from pricelearn.project.placing import place_log

_MAX_CHANGE = 0.2  # for a new project; a configuration without the key has no such limit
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


def create_project(folder: Path, guess: Guess) -> Config:
    """With the log in its place, a cautious `max_change`, and a rival to the built-in model."""
    for name in ("params.yaml", "dvc.yaml"):
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists, and is left as it is. Choose another folder.")
    guessed = guess.config
    policy = {"max_change": _MAX_CHANGE} | guessed.policy.model_dump(exclude_unset=True)
    sections = {
        "input": place_log(folder, guessed.input),
        "policy": guessed.policy.model_copy(update=policy),
        "compare": guessed.compare if "models" in guessed.compare.model_fields_set else STARTER,
    }
    config = guessed.model_copy(update=sections)
    _start_dvc(folder)
    for name, text in (("dvc.yaml", project_pipeline()), ("params.yaml", params_text(config, guess))):
        with atomic(folder / name) as path:
            path.write_text(text, encoding="utf-8")
    return config


def _start_dvc(folder: Path) -> None:
    from dvc.repo import Repo

    if (folder / ".dvc").exists():
        return
    has_git = shutil.which("git") is not None
    if has_git and not (folder / ".git").exists():
        subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
    with Repo.init(str(folder), no_scm=not has_git) as repo, repo.config.edit() as settings:
        settings["core"].update(analytics=False, check_update=False)
    if has_git:  # DVC staged this file before analytics were turned off
        subprocess.run(["git", "add", "--force", ".dvc/config"], cwd=folder, check=True)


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

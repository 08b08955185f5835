"""Gather every source's score into one table."""

import argparse
from pathlib import Path

from benchmarks.online.output import write_tables

from pricelearn.files import read_json

COLUMNS = {  # each score's heading and format
    "online": ("Online", ",.2f"),
    "undithered": ("Undithered", ",.2f"),
    "offline": ("Offline", ",.2f"),
    "optimum": ("Optimum", ",.2f"),
    "lift": ("Lift", ".2f"),
    "verdict": ("Verdict", ""),
    "sold_out_rows": ("Sold out", ","),
    "forest_error": ("Forest", "+.0%"),
    "kaplan_meier_error": ("Kaplan-Meier", "+.0%"),
    "none_error": ("None", "+.0%"),
}


def scores(out):
    return {path.parent.name: read_json(path) for path in sorted(out.glob("sources/*/score.json"))}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="holds sources/*/score.json; gains table.md")
    out = parser.parse_args().out
    rows = [
        {"Source": source}
        | {heading: format(score[name], style) for name, (heading, style) in COLUMNS.items()}
        for source, score in scores(out).items()
    ]
    write_tables(out / "table.md", {"True profit per row, and the error in lost demand": rows})

"""Gather every log's score into a table of profit and one of lost demand."""

import argparse
from pathlib import Path

from benchmarks.online.output import write_tables
from pricelearn.files import read_json

PROFITS = ("online", "undithered", "offline", "optimum")
METHODS = {"Forest": "forest", "Kaplan-Meier": "kaplan_meier", "None": "none"}


def scores(out):
    return {path.parent.name: read_json(path) for path in sorted(out.glob("sources/*/score.json"))}


def profit_row(score):
    cells = {name.capitalize(): f"{score[name]:,.2f} ± {score[f'{name}_se']:,.2f}" for name in PROFITS}
    return cells | {"Lift": f"{score['lift']:.3f} ± {score['lift_se']:.3f}", "Verdict": score["verdict"]}


def lost_demand_row(score):
    return {"Rows that lost demand": f"{score['short_rows']:,}"} | {
        heading: f"{100 * score[name]:+.1f} ± {100 * score[f'{name}_se']:.1f}" if name in score else ""
        for heading, name in METHODS.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="holds sources/*/score.json; gains table.md")
    out = parser.parse_args().out
    tables = {"True profit per row": profit_row, "Error in total lost demand, in percent": lost_demand_row}
    write_tables(
        out / "table.md",
        {
            title: [{"Log": name} | row(score) for name, score in scores(out).items()]
            for title, row in tables.items()
        },
    )

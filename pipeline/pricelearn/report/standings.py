"""A contest of online learners as tables and a chart."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricelearn.files import atomic
from pricelearn.wording import amount

_PANELS_ACROSS = 3


@dataclass(frozen=True)
class Standings:
    results: pd.DataFrame  # `regret` and `percent`, by `instance`, `learner`, `periods` and `run`
    named: list[str]  # the instances that are shown one by one
    random: list[str]  # and those that are shown together

    def curves(self) -> pd.DataFrame:
        """Each instance's and learner's mean regret over time."""
        groups = self.results.groupby(["instance", "learner", "periods"], sort=False)
        return groups.agg(
            regret=("regret", "mean"), standard_error=("regret", "sem"), percent=("percent", "mean")
        ).reset_index()

    def final(self, measure: str, instance: str) -> pd.DataFrame:
        """A row for each run, and a column for each learner, in the order of play."""
        rows = self.results[self.results["periods"] == self.results["periods"].max()]
        rows = rows[rows["instance"] == instance]
        return rows.pivot(index="run", columns="learner", values=measure)[rows["learner"].unique()]

    def random_percents(self) -> pd.DataFrame:
        """A row for each random instance, and a column for each learner."""
        return pd.DataFrame({name: self.final("percent", name).mean() for name in self.random}).T

    def markdown(self) -> str:
        periods, runs = self.results["periods"].max(), self.results["run"].nunique()
        named = pd.concat({name: self._named(name) for name in self.named}, names=["Instance", "Learner"])
        parts = [f"Regret after {periods:,} periods, in {runs} runs. ± is one standard error.", _table(named)]
        if self.random:
            title = f"Regret in percent of the optimum, over {len(self.random)} random instances."
            percents = self.random_percents().rename_axis(columns="Learner")
            summary = {"Mean": percents.mean(), "Median": percents.median(), "Worst": percents.max()}
            parts += [title, _table(pd.DataFrame(summary | {"Worst on": percents.idxmax()}))]
        return "\n\n".join(parts) + "\n"

    def _named(self, instance: str) -> pd.DataFrame:
        regret, percent = self.final("regret", instance), self.final("percent", instance)
        # Paired by run, so the draws that both learners met cancel.
        less = ["", *regret.sub(regret.iloc[:, 0], axis=0).apply(_estimate).iloc[1:]]
        columns = {"Regret": regret.apply(_estimate), "% of optimum": percent.mean()}
        return pd.DataFrame(columns | {"Worst run, %": percent.max(), "Less the first": less}, regret.columns)

    def chart(self) -> Figure:
        panels = len(self.named) + bool(self.random)
        across = min(panels, _PANELS_ACROSS)
        down = -(-panels // across)
        figure = Figure((max(4.5 * across, 7), 3.5 * down + 0.5), layout="constrained")
        axes = [figure.add_subplot(down, across, place + 1) for place in range(panels)]
        curves = self.curves()
        for panel, name in zip(axes, self.named, strict=False):
            _draw_curves(panel, name, curves[curves["instance"] == name])
        if self.random:
            _draw_spread(axes[-1], self.random_percents())
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False)
        for panel in axes:
            panel.spines[["top", "right"]].set_visible(False)
        return figure

    def write(self, folder: Path) -> list[Path]:
        files = [folder / name for name in ("table.md", "regret.csv", "regret.png")]
        with atomic(files[0]) as table, atomic(files[1]) as curves, atomic(files[2]) as chart:
            table.write_text(self.markdown(), encoding="utf-8")
            self.curves().to_csv(curves, index=False, float_format="%.6g")
            self.chart().savefig(chart, dpi=150)
        return files


def _draw_curves(panel: Axes, instance: str, curves: pd.DataFrame) -> None:
    for learner, curve in curves.groupby("learner", sort=False):
        periods, regret, error = curve["periods"], curve["regret"], curve["standard_error"]
        (line,) = panel.plot(periods, regret, label=learner)
        panel.fill_between(periods, regret - error, regret + error, color=line.get_color(), alpha=0.2, lw=0)
    panel.set_title(instance, parse_math=False)
    panel.set(xlabel="Periods", ylabel="Regret, ± one standard error")


def _draw_spread(panel: Axes, percents: pd.DataFrame) -> None:
    offsets = np.linspace(-0.2, 0.2, len(percents))
    for place, learner in enumerate(percents):
        panel.plot(place + offsets, percents[learner], "o", markersize=4, alpha=0.8)
    panel.axhline(0, color="grey", linewidth=0.5)
    panel.set_xticks(range(percents.shape[1]), percents.columns, rotation=15, fontsize="small")
    panel.set(title="Random instances, a dot each", ylabel="Regret, % of the optimum")


def _estimate(sample: pd.Series) -> str:
    return f"{amount(sample.mean())} ± {amount(sample.sem())}"


def _table(table: pd.DataFrame) -> str:
    """Markdown, padded so that it reads in a terminal too."""
    cells = table.reset_index().map(lambda cell: cell if isinstance(cell, str) else f"{cell:.2f}")
    lines = [list(cells), *cells.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)

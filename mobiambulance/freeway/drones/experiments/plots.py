"""Draw an experiment's table."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mobiambulance.arrays import Floats
from mobiambulance.freeway.drones.experiments.common import Chart


def draw_chart(rows: pd.DataFrame, chart: Chart, title: str) -> Figure:
    """Return lines or grouped bars, with confidence intervals where the table has them."""
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    series = list(_series(rows, chart))
    for index, (name, part, column) in enumerate(series):
        values, errors = part[column].to_numpy(), _errors(part, column)
        if chart.bars:
            width = 0.8 / len(series)
            places = np.arange(len(part)) + (index + 0.5) * width - 0.4
            axes.bar(places, values, width, yerr=errors, label=name, error_kw={"linewidth": 0.8})
        else:
            axes.errorbar(part[chart.x], values, errors, marker="o", capsize=2, label=name)
    if chart.bars:
        names = [_tick(value) for value in series[0][1][chart.x]]
        axes.set_xticks(range(len(names)), names)
    axes.set(title=title, xlabel=chart.x.capitalize(), ylabel=chart.label, axisbelow=True)
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    if len(series) > 1:
        figure.legend(title=chart.series, frameon=False, loc="outside right upper")
    return figure


def _series(rows: pd.DataFrame, chart: Chart) -> Iterator[tuple[str, pd.DataFrame, str]]:
    if chart.series is None:
        for column in chart.values:
            yield column.removesuffix("_percent").replace("_", " "), rows, column
    else:
        for name, part in rows.groupby(chart.series, sort=False):
            yield str(name), part, chart.values[0]


def _errors(rows: pd.DataFrame, column: str) -> Floats | None:
    if f"{column}_high" not in rows:
        return None
    return np.asarray((rows[f"{column}_high"] - rows[column]).fillna(0.0))


def _tick(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).replace(", ", "\n").replace(" incidents", " inc.")

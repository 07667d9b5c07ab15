"""How the freeway incident policies compared in simulation."""

from __future__ import annotations

import math

import pandas as pd

from mobiambulance.freeway.comparison.results import FreewayComparison
from mobiambulance.report import markup, plots
from mobiambulance.report.contents import Contents
from mobiambulance.report.markup import Html, Section, tag
from mobiambulance.report.wording import MISSING, SIMULATORS, counted

_MEANINGS = {
    "nearest": "fixed depots, nearest free unit",
    "location": "units wait where later incidents are likely",
    "redistribution": "units refill the riskiest stations",
    "proactive": "dispatch and relocation that look ahead",
    "proactive+drones": "the same, with drones sent ahead",
}


def freeway(contents: Contents) -> Section | None:
    """Return the delay that each policy saves motorists, for each simulator that was run."""
    if contents.freeway is None:
        return None
    settings, summary = contents.freeway.settings, contents.freeway.summary
    fleet = f"{counted(settings['units'], 'unit')} and {counted(settings['drones'], 'drone')}"
    source = "a model fitted to the log" if settings["incident_log"] else "an assumed model"
    return Section(
        "freeway",
        "Freeway",
        [
            tag("h2", f"On the freeways, {freeway_verdict(contents.freeway)}"),
            markup.lead(
                f"A separate study of everyday crashes, without the closures above: {fleet} clear "
                f"incidents on the motorways for {settings['hours']:g} hours. Incidents come from "
                f"{source}, {settings['incidents_per_hour']:.1f} an hour, and every policy meets "
                "the same ones. A few large incidents dominate the delay, so a handful of "
                "replications can rank the policies wrongly."
            ),
            *(_results(str(name), rows) for name, rows in summary.groupby("simulator", sort=False)),
        ],
    )


def freeway_verdict(comparison: FreewayComparison) -> str:
    """Name the greatest saving whose interval is clear of zero, in the most replicated runs."""
    summary = comparison.summary
    most = summary["simulator"][summary["replications"] == summary["replications"].max()]
    simulator = max(most, key=lambda name: name != "formula")
    rows = summary[summary["simulator"] == simulator]
    baseline, gains = rows["policy"].iloc[0], rows[rows["saving_percent_low"] > 0]
    basis = f"({counted(rows['replications'].iloc[0], 'replication')} by {SIMULATORS[simulator]})"
    if gains.empty:
        return f"no policy clearly beat {baseline} {basis}"
    best = gains.sort_values("saving_percent").iloc[-1]
    return (
        f"{best['policy']} cut motorists’ delay by {best['saving_percent']:.0f}% "
        f"against {baseline} {basis}"
    )


def _results(simulator: str, summary: pd.DataFrame) -> Html:
    def number(value: float) -> str:
        return f"{value:,.1f}".replace("-", "−") if math.isfinite(value) else MISSING

    rows = [
        (
            markup.join([tag("b", row["policy"]), tag("small", _MEANINGS.get(row["policy"]))]),
            *map(number, row[["delay_vehicle_h", "saving_percent", "mean_response_minutes"]]),
        )
        for _, row in summary.iterrows()
    ]
    first = summary.iloc[0]
    title = f"By {SIMULATORS[simulator]}, {counted(first['replications'], 'replication')}"
    headings = ("Policy", "Delay (vehicle-hours)", "Saving (%)", "Response (min)")
    table = markup.card(title, markup.table(headings, rows))
    if len(summary) == 1:
        return table
    savings = summary.set_index("policy").filter(like="saving_percent").iloc[1:]
    plot = plots.plot_intervals(savings, f"Delay saved against {first['policy']} (%)")
    caption = "Bars are 95% intervals; one that crosses zero could be chance."
    return markup.columns(table, markup.figure(plot, "Savings: right is better.", caption))

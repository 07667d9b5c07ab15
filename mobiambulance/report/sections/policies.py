"""How the dispatch policies compared in simulation."""

from __future__ import annotations

import math
from collections.abc import Callable

import pandas as pd

from mobiambulance.report import markup, plots
from mobiambulance.report.contents import Contents
from mobiambulance.report.markup import Html, Section, tag
from mobiambulance.report.runs import differences_from, mean_and_margin, run_names
from mobiambulance.report.wording import MISSING, SIMULATORS, counted, minutes, percent
from mobiambulance.simulation.results import Evaluation

_RANKED_BY = "mean_capped_wait_s"
_TIE_S = 3.0
_USUAL_BASELINE = "deploy:none"
_LEAST_SERVED_IN_STEP = 12
_MEANINGS = {
    "weighted": "the paper's rounds",
    "deploy": "fixed bases",
    "schedule": "moves to keep cover",
    "nearest": "nearest free ambulance",
    "lookahead": "weighs later calls",
    "none": "crews find closures alone",
    "reports": "crews share closures",
    "inferred": "closures from GPS and crews",
    "truth": "oracle: told the true closures",
}


def policies(contents: Contents) -> Section | None:
    """Return the verdict, the table with intervals, and Figures 3 and 4."""
    if contents.simulation is None:
        return None
    evaluation = contents.simulation.evaluation
    runs = evaluation.runs.assign(run=run_names(evaluation.runs))
    ranked = list(
        runs.groupby("run", sort=False)[_RANKED_BY].mean().sort_values(kind="stable").index
    )
    # An oracle shows what is possible, but nobody can adopt it.
    real = [run for run in ranked if not run.endswith(":truth")] or ranked
    baseline = _USUAL_BASELINE if _USUAL_BASELINE in ranked else runs["run"].iloc[-1]
    first = runs.iloc[0]
    setting = (
        f"{counted(first['fleet'], 'ambulance')} answered the same "
        f"{counted(first['requests'], 'call')} under each policy, in "
        f"{counted(runs['replication'].nunique(), 'replication')} in "
        f"{SIMULATORS[first['simulator']]}. "
    )
    rivals = [run for run in dict.fromkeys([baseline, *real[1:2]]) if run != real[0]]
    waits_s = runs.groupby("run")[_RANKED_BY].mean()[real]
    heading = f"{real[0]} had the shortest waits"
    if len(real) == 1 or waits_s.iloc[1] - waits_s.iloc[0] < _TIE_S:
        reached = runs["served"][runs["run"] == real[0]].mean()
        heading = f"{real[0]} reached {percent(reached, first['requests'])} of the calls"
    return Section(
        "dispatch",
        "Dispatch",
        [
            tag("h2", f"In simulation, {heading}"),
            markup.lead(setting),
            *(markup.lead(_against(evaluation, real[0], rival)) for rival in rivals),
            _table(runs, ranked, contents.simulation.expiry_s),
            markup.columns(*_figures_3_and_4(contents, evaluation)),
            _differences(evaluation, baseline) if len(ranked) > 1 else None,
        ],
    )


def _against(evaluation: Evaluation, run: str, rival: str) -> str:
    differences = differences_from(evaluation.differences, rival, _RANKED_BY)
    difference, low, high = differences.loc[run].to_numpy(dtype=float)
    if not math.isfinite(difference):
        return ""
    same_knowledge = run.rpartition(":")[2] == rival.rpartition(":")[2]
    text = f"Against {rival}, which had {'the same' if same_knowledge else 'other'} knowledge of "
    text += f"the roads, its mean wait, counting misses, was {minutes(abs(difference))} "
    text += "shorter" if difference <= 0 else "longer"
    if not math.isfinite(low):
        return text + "; one replication cannot say whether that is chance. "
    least, most = (-high, -low) if difference <= 0 else (low, high)
    text += f" (95% interval {least / 60:.1f} to {most / 60:.1f})".replace("-", "−")
    return text + (". " if least > 0 else ", which could be chance. ")


def _table(runs: pd.DataFrame, ranked: list[str], expiry_s: float) -> Html:
    def column(measure: str, unit: float) -> Callable[[str], str]:
        summary = mean_and_margin(runs, ["run"], measure) / unit
        return lambda run: _with_margin(*summary.loc[run])

    measures = {
        "Reached": column("served", 1),
        "Expired": column("expired", 1),
        "Unreachable": column("unreachable", 1),
        "Mean wait, counting misses (min)": column(_RANKED_BY, 60),
        "Mean wait if reached (min)": column("mean_wait_s", 60),
        "90% reached within (min)": column("p90_wait_s", 60),
        "Driving delay (min)": column("mean_driving_delay_s", 60),
    }
    rows = [[_described(run), *(cell(run) for cell in measures.values())] for run in ranked]
    return markup.card(
        "Policies, best first",
        markup.table(["Policy and knowledge of the roads", *measures], rows),
        markup.aside(
            f"The order counts a missed call as a wait of {expiry_s / 60:g} minutes, so that no "
            "policy gains by leaving hard calls. ± is the 95% interval over the replications, "
            "which vary the service times but not the calls or the closures."
        ),
    )


def _with_margin(mean: float, margin: float) -> str:
    if not math.isfinite(mean):
        return MISSING
    return f"{mean:,.1f} ± {margin:,.1f}" if margin > 0 else f"{round(mean, 1):,g}"


def _described(run: str) -> Html:
    meaning = "; ".join(_MEANINGS[part] for part in run.rsplit(":", 1) if part in _MEANINGS)
    return markup.join([tag("b", run), tag("small", meaning)])


def _figures_3_and_4(contents: Contents, evaluation: Evaluation) -> list[Html]:
    """Pool slots into hours where a slot has too few pick-ups to make a line worth reading."""
    slots, step = evaluation.slots, contents.slot_minutes
    if (
        slots["served"].mean() < _LEAST_SERVED_IN_STEP
        and slots["slot_start"].nunique() * step > 180
    ):
        step *= math.ceil(60 / step)
    last_call = evaluation.requests["call_time"].max().tz_convert(contents.timezone)
    bands = " Bands are 95% intervals." if slots["replication"].nunique() > 1 else ""
    return [
        markup.figure(
            plots.plot_fulfilled(slots, minutes=step, timezone=contents.timezone),
            "Figure 3. Calls reached.",
            f"Pick-ups for each ambulance in the {step} minutes from each point. The last call "
            f"came at {last_call:%H:%M}.{bands}",
        ),
        markup.figure(
            plots.plot_driving_delay(slots, minutes=step, timezone=contents.timezone),
            "Figure 4. Driving delay.",
            f"The mean drive to the calls reached in those {step} minutes.{bands}",
        ),
    ]


def _differences(evaluation: Evaluation, baseline: str) -> Html:
    note = "Paired by replication; a bar that crosses zero could be chance."
    return markup.columns(
        *(
            markup.figure(
                plots.plot_differences(evaluation.differences, baseline, measure=measure),
                title,
                note,
            )
            for measure, title in (
                ("served", "Calls reached: right is better."),
                (_RANKED_BY, "Waits: left is better."),
            )
        )
    )

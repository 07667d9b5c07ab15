"""The status command."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any

import typer

from mobiambulance.cli.common import (
    ColumnsOption,
    DateOrderOption,
    EncodingOption,
    JsonOption,
    WorkspaceOption,
    emit,
    print_table,
    table_file,
)
from mobiambulance.errors import InputError

_SHOWN_AREAS = 5


def command(
    workspace: WorkspaceOption,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="The window's start.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="The window's end.")],
    normal_days: Annotated[
        str | None,
        typer.Option(metavar="DATE,...", help="Days to compare with. Default: recent full days."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="evidence|threshold", help="Ours, or the paper's Eq. 1.")
    ] = "evidence",
    gamma: Annotated[
        float, typer.Option(help="threshold: the fall that closes a road, in vehicles an hour.")
    ] = 250.0,
    penetration: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="threshold: the probes' share of traffic. Default: 1."),
    ] = None,
    known: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CLOSURES",
            help="Official closures, reports or flood outlines. May be repeated.",
        ),
    ] = None,
    population: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Places with a population: count who is cut off."),
    ] = None,
    sweep_requests: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="threshold: choose gamma by driving to these requests."),
    ] = None,
    sweep_closures: Annotated[
        str | None, typer.Option(metavar="CLOSURES", help="The true closures, for that choice.")
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Drop the stored slots from before --from.")
    ] = False,
    columns: ColumnsOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the closed roads in each slot of a window, and what they cut off."""
    from mobiambulance.status.stage import build_status

    file = partial(table_file, columns=columns, date_order=date_order, encoding=encoding)
    extras = {}
    if sweep_requests or sweep_closures:
        from mobiambulance.status.sweep import sweep_gamma

        if not (sweep_requests and sweep_closures and method == "threshold"):
            raise InputError(
                "To choose gamma, give --method threshold, --sweep-requests and --sweep-closures."
            )
        sweep = sweep_gamma(
            workspace,
            requests=file(sweep_requests),
            closures=file(sweep_closures),
            penetration=penetration,
            normal_days=normal_days,
        )
        gamma = float(sweep["gamma"].iloc[sweep["mean_driving_delay_s"].argmin()])
        extras = {"gamma": gamma, "sweep": sweep.to_dict("records")}
    status = build_status(
        workspace,
        start=start,
        end=end,
        normal_days=normal_days,
        method=method,
        gamma=gamma,
        penetration=penetration,
        known=[file(path) for path in known or ()] or None,
        population=table_file(population, None, None, encoding),
        restart=restart,
    )
    summary = status.to_dict() | extras
    emit(summary, as_json, "\n".join(_lines(summary)))
    if not as_json:
        _print_tables(summary)


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    days = summary["normal_days"]
    yield "{slots} slots from {from} to {to}, by method {method}.".format(**summary)
    if days:
        listed = ", ".join(days) if len(days) <= 4 else f"{len(days)} from {days[0]} to {days[-1]}"
        yield f"Normal days: {listed}. Probes watch {summary['watched_share']:.0%} of the roads."
    yield (
        "At the end: {closed_km:,.1f} km closed ({known_km:,.1f} known, {doubtful_km:,.1f} "
        "doubtful), {slow_km:,.1f} slow, {open_km:,.1f} open, {unknown_km:,.1f} unknown.\n"
        "Cut off: {cut_off_km:,.1f} km in {cut_off_area_count:,} areas. "
        "Closed over the window: {closed_km_hours:,.1f} km-hours."
    ).format(**summary)
    if access := summary.get("access"):
        yield "Cut off from every hospital: {people_cut_off:,} of {people:,} people.".format(
            **access
        )
        if access["people_cut_off"] < access["people"]:
            yield (
                "For the others the drive to a hospital takes {mean_time_s:.0f} s on average, "
                "against {mean_normal_time_s:.0f} s."
            ).format(**access)


def _print_tables(summary: dict[str, Any]) -> None:
    if areas := summary["cut_off_areas"][:_SHOWN_AREAS]:
        rows = [
            (a["street"], a["length_m"] / 1000, f"{a['latitude']:.5f}, {a['longitude']:.5f}")
            for a in areas
        ]
        print_table(("street", "km", "place"), rows, "Largest cut-off areas")
    if sweep := summary.get("sweep"):
        title = f"Chose gamma = {summary['gamma']:g}"
        print_table(("gamma", "mean drive (s)"), (list(row.values()) for row in sweep), title)

"""The ``report`` command."""

from typing import Annotated

import typer

from mobiambulance.cli.common import JsonOption, WorkspaceOption, emit


def command(
    workspace: WorkspaceOption,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The moment to lead with. Default: the latest status."),
    ] = None,
    title: Annotated[
        str | None, typer.Option(help="The page's heading. Default: as in the last report.")
    ] = None,
    note: Annotated[
        str | None, typer.Option(help="A line across the top. Default: as in the last report.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write report.html, one file that opens with no network, from whichever stages exist."""
    from mobiambulance.report.stage import write_report

    report = write_report(workspace, at=at, title=title, note=note)
    lines = [f"Warning: {warning}" for warning in report.warnings]
    lines.append(f"Wrote {report.path} ({report.size_bytes / 1e6:.1f} MB).")
    emit(report.to_dict(), as_json, "\n".join(lines))

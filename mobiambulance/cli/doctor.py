"""``mobiambulance doctor``."""

from dataclasses import asdict

import typer

from mobiambulance.cli.common import JsonOption, emit


def command(as_json: JsonOption = False) -> None:
    """Check Java, Spark with Arrow, and SUMO, and name the fix for each."""
    from mobiambulance.doctor import run_checks

    checks = run_checks()
    ok = all(check.ok for check in checks)
    lines = (
        f"{check.name:<6}{'ok' if check.ok else 'FAILED':<8}{check.detail}" for check in checks
    )
    emit({"ok": ok, "checks": list(map(asdict, checks))}, as_json, "\n".join(lines))
    if not ok:
        raise typer.Exit(1)

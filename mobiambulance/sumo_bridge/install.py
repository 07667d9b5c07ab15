"""Find SUMO's programs and our configuration files, and check that they run."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

from mobiambulance.errors import SimulationError

_INSTALL_SUMO = "Install it with `pip install eclipse-sumo traci`, or set SUMO_HOME."
_INSTALL_LIBRARIES = (
    "On Debian or Ubuntu, run `apt-get install libx11-6 libxext6 libxrender1 libgl1 libatomic1`."
)


def config_file(name: str) -> Path:
    """Return one of the files of the project's ``sumo`` folder, installed or in a checkout."""
    package = Path(__file__).parent
    installed = package / "config" / name
    return installed if installed.exists() else package.parents[1] / "sumo" / name


def find_program(name: str) -> Path:
    """Return a SUMO program from the eclipse-sumo wheel, else SUMO_HOME, else the PATH.

    The wheel's real binary comes first: its launcher on the PATH would be a second process,
    and stopping that would leave SUMO running.
    """
    wheel = importlib.util.find_spec("sumo")
    homes = [Path(wheel.origin).parent] if wheel and wheel.origin else []
    if os.environ.get("SUMO_HOME"):
        homes.append(Path(os.environ["SUMO_HOME"]))
    for folder in [*(str(home / "bin") for home in homes), None]:
        if found := shutil.which(name, path=folder):
            return Path(found)
    raise SimulationError(f"SUMO's `{name}` was not found. {_INSTALL_SUMO}")


def explain_failure(name: str, output: str) -> str:
    """Return the lines of a SUMO program's output that say why it stopped, with any remedy."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    reasons = [line for line in lines if "error" in line.lower() and "Quitting" not in line]
    remedy = f" {_INSTALL_LIBRARIES}" if "shared libraries" in output else ""
    return (" ".join(reasons[:3] or lines[-1:]) or f"`{name}` gave no reason.") + remedy


def run_program(name: str, *arguments: str | Path) -> str:
    """Run a SUMO program to its end and return what it printed."""
    try:
        done = subprocess.run(
            [find_program(name), *arguments],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise SimulationError(f"SUMO's `{name}` cannot start: {error}. {_INSTALL_SUMO}") from error
    if done.returncode:
        reason = explain_failure(name, done.stderr + done.stdout)
        raise SimulationError(f"SUMO's `{name}` failed with exit code {done.returncode}: {reason}")
    return done.stdout


@cache
def check_sumo() -> str:
    """Return SUMO's version, or raise a `SimulationError` that names the fix."""
    if importlib.util.find_spec("traci") is None:
        raise SimulationError(f"SUMO's Python client, traci, is missing. {_INSTALL_SUMO}")
    run_program("netconvert", "--version")
    return run_program("sumo", "--version").splitlines()[0].split()[-1]

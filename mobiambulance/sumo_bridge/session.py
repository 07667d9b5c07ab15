"""Run SUMO under TraCI, and make sure that it ends."""

from __future__ import annotations

import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mobiambulance.errors import SimulationError
from mobiambulance.sumo_bridge.install import check_sumo, config_file, explain_failure, find_program

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

LOOPBACK = "127.0.0.1"
_PORT_ATTEMPTS = 3
_EXIT_WAIT_S = 120.0


@contextmanager
def sumo_session(
    net_file: Path,
    *,
    mesoscopic: bool = False,
    gui: bool = False,
    seed: int = 0,
    options: Sequence[str | Path] = (),
    timeout_s: float = 600.0,
) -> Iterator[Any]:
    """Start SUMO and yield its TraCI connection.

    The vehicle types ``ambulance`` and ``car`` are loaded, and teleporting is off. When the block
    ends, in any way, the process is gone; after a normal end its output files are complete.

    Parameters
    ----------
    options
        More command-line options for SUMO. They overrule the configuration file.
    timeout_s
        How long SUMO may take to start or to answer before it counts as dead. It does not
        apply with ``gui``, where the user may pause.

    Raises
    ------
    SimulationError
        If SUMO cannot start, dies, hangs or refuses a command.
    """
    check_sumo()
    from traci.exceptions import FatalTraCIError, TraCIException

    config = config_file("mesoscopic.sumocfg" if mesoscopic else "microscopic.sumocfg")
    command: list[str | Path] = [find_program("sumo-gui" if gui else "sumo"), "-c", config]
    command += ["--net-file", net_file, "--seed", str(seed % 2**31), *options]
    if gui:
        command += ["--start", "--quit-on-end", "--delay", "20"]
    with tempfile.TemporaryDirectory(prefix="mobiambulance-") as folder:
        log = Path(folder) / "sumo.log"
        process, connection = _start(command, log, timeout_s)
        channel = connection._socket  # traci has no timeout of its own
        channel.settimeout(None if gui else timeout_s)
        try:
            yield connection
            connection.close(wait=False)
            if process.wait(_EXIT_WAIT_S):
                raise _death(process, log)
        except TraCIException as error:
            raise SimulationError(f"SUMO refused a command: {error}") from error
        except (FatalTraCIError, ConnectionError, subprocess.TimeoutExpired) as error:
            raise _death(process, log) from error
        finally:
            channel.close()
            _stop(process)


def _start(
    command: list[str | Path], log: Path, timeout_s: float
) -> tuple[subprocess.Popen[bytes], Any]:
    """Launch SUMO and connect, on another port if someone took ours in between."""
    attempts_left = _PORT_ATTEMPTS
    while True:
        attempts_left -= 1
        port = _free_port()
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*command, "--remote-port", str(port)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            return process, _connect(process, port, log, timeout_s)
        except BaseException as error:
            _stop(process)
            if not (attempts_left and "already in use" in str(error)):
                raise


def _connect(process: subprocess.Popen[bytes], port: int, log: Path, timeout_s: float) -> Any:
    # traci.start would print its retries on stdout and keep the connection in a global pool.
    from traci.connection import Connection

    deadline = time.monotonic() + timeout_s
    while process.poll() is None and time.monotonic() < deadline:
        try:
            return Connection(LOOPBACK, port, process, None, True, None)
        except OSError:
            time.sleep(0.02)
    raise _death(process, log)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _death(process: subprocess.Popen[bytes], log: Path) -> SimulationError:
    try:
        code = process.wait(1.0)
    except subprocess.TimeoutExpired:
        return SimulationError("SUMO stopped answering and was shut down.")
    how = f"was killed by signal {-code}" if code < 0 else f"stopped with exit code {code}"
    reason = explain_failure("sumo", log.read_text(encoding="utf-8", errors="replace"))
    return SimulationError(f"SUMO {how} before the run was over: {reason}")


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()

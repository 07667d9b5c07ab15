"""Progress of long work: a bar on a terminal, plain log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

Item = TypeVar("Item")

_LOG_INTERVAL_S = 15.0
logger = logging.getLogger(__name__)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield ``items``, telling the user on stderr how far the work has come."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    if sys.stderr.isatty() and logger.isEnabledFor(logging.INFO):
        return _with_bar(items, description, total)
    return _with_log_lines(items, description, total)


def _with_bar(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield from bar.track(items, total=total, description=escape(description))


def _with_log_lines(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    logged_at_s = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - logged_at_s >= _LOG_INTERVAL_S:
            logged_at_s = time.monotonic()
            logger.info("%s: %d%s", description, done, f" of {total}" if total else "")

"""Telling whoever waits how long the work takes."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

QUIET_SECONDS = 2.0
"""A judgement: a bar that nobody asked for would only flicker on shorter work."""

LONG_SECONDS = 30.0
"""A judgement: a silent wait of this length looks like a fault."""


def watched() -> bool:
    """Whether someone would see a bar: in a terminal, or in a notebook."""
    stream = sys.stderr
    return type(stream).__module__.startswith("ipykernel") or bool(stream and stream.isatty())


def progress_bar(
    title: str, progress: bool | None, items: Iterable[Any] | None = None, **style: Any
) -> tqdm:
    """A bar that is shown always, never, or for None once someone has watched for a while."""
    shown, delay = (watched(), QUIET_SECONDS) if progress is None else (progress, 0)
    return tqdm(items, title, disable=not shown, delay=delay, leave=False, **style)


def forecast(what: str, seconds: float, memory: float, progress: bool | None) -> None:
    """Before long work, say what it will take. Unlike a bar, that also reaches a log file."""
    if seconds > LONG_SECONDS and (progress is None or progress) and sys.stderr:
        tqdm.write(f"{what} will take about {effort(seconds, memory)}.", sys.stderr)


def effort(seconds: float, memory: float, digits: int = 2) -> str:
    """A time and a number of bytes in words.

    >>> effort(3600, 1.2e10), effort(2580, 3e5)
    ('1 hour and 12 GB', '43 minutes and 0.3 MB')
    """
    units = (("hour", 3600), ("minute", 60), ("second", 1))
    unit, length = next((pair for pair in units if seconds >= pair[1]), units[-1])
    count = _rounded(seconds / length, digits)
    return f"{count} {unit}{'s' * (count != '1')} and {_memory(memory, digits)}"


def _memory(memory: float, digits: int = 2) -> str:
    """A number of bytes in MB or GB."""
    unit, size = ("GB", 1e9) if memory >= 1e8 else ("MB", 1e6)
    return f"{_rounded(memory / size, digits)} {unit}"


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,g}"

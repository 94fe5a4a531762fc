"""What all plots share."""

import os
from collections.abc import Iterable
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qudit_gcdd._files import atomic_write, checked_path
from qudit_gcdd._tables import PREFIXES, si_power
from qudit_gcdd._text import math_free
from qudit_gcdd.errors import FileFormatError

Destination: TypeAlias = str | os.PathLike[str] | None

SUFFIXES = (".png", ".pdf", ".svg")


def new_figure(width: float, height: float, **grid: Any) -> tuple[Figure, Any]:
    """A figure and its axes; sizes are in inches."""
    return plt.subplots(figsize=(width, height), layout="constrained", **grid)


def finished(figure: Figure, path: Destination) -> Figure:
    """Save the figure if asked to. Pyplot keeps it only if it may still have to show it."""
    if path is not None or "inline" in plt.get_backend():
        plt.close(figure)
    if path is not None:
        suffix = figure_suffix(path)
        with atomic_write(path) as file:
            figure.savefig(file, format=suffix[1:], dpi=150, bbox_inches="tight")
    return figure


def figure_suffix(path: str | os.PathLike[str]) -> str:
    """The suffix of a path, if a figure can be saved under it."""
    suffix = checked_path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise FileFormatError(f"{path}: a figure is saved as {', '.join(SUFFIXES)}, not {suffix!r}")
    return suffix


def legend(axes: Axes, lines: Iterable[Any], labels: Iterable[Any], **options: Any) -> None:
    """A legend whose labels are shown as they are."""
    handles = list(lines)
    # Before version 3.10, Matplotlib leaves out a label that starts with an underscore.
    box = axes.legend(handles, [" "] * len(handles), frameon=False, **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(math_free(str(label)))


def unit_for(value: float, unit: str) -> tuple[float, str]:
    """A power of 1000, and the prefixed unit, in which `value` reads well."""
    power = si_power(value)
    return 10.0**power, PREFIXES[power].replace("u", "µ") + unit

"""The result of a sweep."""

import csv
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qudit_gcdd._files import atomic_write
from qudit_gcdd._tables import Summarised, Summary
from qudit_gcdd._text import one_line
from qudit_gcdd.errors import InputError

RESULTS = (
    "infidelity",
    "periods_used",
    "duration_s",
    "peak_drive_hz",
    "warnings",
    "error",
    "engine_used",
    "standard_error",
)
_ROWS_SHOWN = 60
"""A judgement: about one screen of rows."""


@dataclass(frozen=True, repr=False)
class SweepTable(Summarised):
    """One row for each finished point, in the order of the grid.

    `table["infidelity"]` is a column, and `pandas.DataFrame(table.rows)` a data frame.

    Attributes:
        axes: The names of the settings that were varied.
        rows: Dictionaries with the axes and "infidelity", "periods_used", "duration_s",
            "peak_drive_hz", "warnings", "error", "engine_used" and "standard_error". A point that
            failed has NaN and its message.
        metric: What the infidelity is: "gate", "state" or "estimate".
        size: The number of points in the grid. After an interruption there are fewer rows.
    """

    axes: tuple[str, ...]
    rows: tuple[dict[str, Any], ...]
    metric: str
    size: int
    _computed: dict[Any, Any] = field(default_factory=dict, compare=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of all columns."""
        return self.axes + RESULTS

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table. Text that a spreadsheet would run as a formula gets a leading quote."""
        text = io.StringIO()
        lines = [self.columns, *([row[name] for name in self.columns] for row in self.rows)]
        csv.writer(text).writerows([_cell(value) for value in line] for line in lines)
        with atomic_write(path) as file:
            file.write(text.getvalue().encode())

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.columns:
            raise InputError(f"the table has no column {column!r}; it has {list(self.columns)}")
        return np.array([row[column] for row in self.rows])

    def _summary(self) -> Summary:
        rows = [
            [
                *(f"{row[a]:.6g}" if isinstance(row[a], float) else str(row[a]) for a in self.axes),
                f"{row['infidelity']:.4e}",
                (row["error"] or row["warnings"])[:60],
            ]
            for row in self.rows[:_ROWS_SHOWN]
        ]
        notes = [f"{len(self) - _ROWS_SHOWN} more rows."] * (len(self) > _ROWS_SHOWN)
        if sampled := [row for row in self.rows if row.get("engine_used") == "trajectories"]:
            notes.append(f"{len(sampled)} of the points are by trajectories: see 'standard_error'.")
        title = f"SweepTable: {self.metric} infidelity at {len(self)} of {self.size} points"
        return Summary(title, (*self.axes, "infidelity", "remarks"), rows, notes)


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

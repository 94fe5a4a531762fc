"""Tables for people, in a terminal and in a notebook."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

from qudit_gcdd._text import one_line
from qudit_gcdd._threads import one_thread


@dataclass(frozen=True)
class Summary:
    """A title, a table and notes. `str` gives text, and a notebook shows it as HTML."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        table = [[one_line(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([one_line(self.title), *lines, *map(one_line, self.notes)])

    def _repr_html_(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            style = 'style="text-align:left"'
            return f"<tr>{''.join(f'<{tag} {style}>{html.escape(c)}</{tag}>' for c in cells)}</tr>"

        body = row(self.header, "th") + "".join(row(cells, "td") for cells in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<div><strong>{html.escape(self.title)}</strong><table>{body}</table>{notes}</div>"


@one_thread
class Summarised:
    """Shows an object by its `_summary`, in print and in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def summary(self) -> str:
        """A description for people."""
        return str(self._summary())

    def __str__(self) -> str:
        return self.summary()

    @one_thread
    def __repr__(self) -> str:
        return f"<{self._summary().title}>"

    @one_thread
    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


PREFIXES = dict(zip(range(12, -13, -3), [*"TGMk", "", *"munp"], strict=True))
"""The SI prefix of each power of ten."""


def si_power(value: float) -> int:
    """The power of ten, with a prefix, in which `value` shows four digits from 1 to 999.9."""
    return next((power for power in PREFIXES if abs(value) >= 10.0**power * (1 - 5e-5)), 0)


def quantity(value: float, unit: str) -> str:
    """A value with an SI prefix.

    >>> quantity(1.25e-5, "s"), quantity(-2e9, "Hz")
    ('12.5 us', '-2 GHz')
    """
    power = si_power(value)
    return f"{value / 10.0**power:.4g} {PREFIXES[power]}{unit}"

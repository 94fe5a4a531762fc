"""Tables as people save them: lines, cells and numbers."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop.reading import plain

Lines = Iterable[tuple[int, str]]

_COMMENT = re.compile(r'[ \t"]*#(?!(?:[A-Z/0]+[!?]|N/A|NV|#{3,})"? *[,;|\t] *"?[-+.\d#])')
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, from 1."""
    return enumerate((m[0] for m in re.finditer(r"^.*$", plain(text), re.MULTILINE)), 1)


def is_comment(line: str) -> bool:
    """Whether the line starts with "#", also where a spreadsheet has quoted it.

    A row that starts with one of a spreadsheet's errors, such as #N/A, is no comment.
    """
    return _COMMENT.match(line) is not None


def cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without quotes and surrounding spaces."""
    try:
        found = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise FileFormatError(f"not valid CSV: {error}") from error
    return [cell.strip() for cell in found]


class Numbers:
    """Reads cells with a decimal point or a decimal comma, and refuses to guess which it is."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self.first: dict[str, str] = {}  # where each mark was first seen
        self.certain = False

    def read(self, cell: str, title: str, line: int) -> float:
        """The number in a cell."""
        try:
            value = float(cell.replace(",", "."))
        except ValueError:
            value = np.nan
        if not -np.inf < value < np.inf or "_" in cell:
            raise FileFormatError(
                f"{cell!r:.40} in the column {title!r} is not a plain finite number, such as "
                f"-1234.5 or 1.2e-6"
            )
        for mark in ".,":
            if mark in cell and not (self.certain and mark in self.first):
                self.first.setdefault(mark, f"{cell!r:.40} on line {line}")
                self.certain |= not _GROUPED.fullmatch(cell) or (mark, self.delimiter) == (".", ",")
        return value

    def require_one_reading(self) -> None:
        """After the last cell: refuse two marks, or one that may separate thousands."""
        if len(self.first) > 1 or (self.first and not self.certain):
            raise FileFormatError(
                f"the decimal mark is not clear from {' and '.join(self.first.values())}; save the "
                f"numbers with one mark and without thousands separators"
            )


def rows(
    lines: Lines, delimiter: str, titles: Sequence[str], columns: Sequence[int], numbers: Numbers
) -> Iterator[tuple[int, list[float]]]:
    """The number of each line that is neither empty nor a comment, and its values in `columns`."""
    for number, line in lines:
        if not line.strip(' \t,;|"') or is_comment(line):
            continue
        try:
            found = cells(line, delimiter)
            if len(found) <= max(columns) or any(found[len(titles) :]):
                raise FileFormatError(
                    f"it has {len(found)} cells, but the header has {len(titles)}; is the file "
                    f"truncated, or is a comma both the separator and the decimal mark?"
                )
            values = [numbers.read(found[k], titles[k], number) for k in columns]
        except FileFormatError as error:
            raise FileFormatError(f"line {number}: {error}") from error.__cause__
        yield number, values

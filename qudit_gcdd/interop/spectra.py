"""A measured spectrum from a CSV table, whose header gives the units."""

import os
import re
from array import array
from collections.abc import Iterator
from itertools import accumulate, chain, islice
from typing import NamedTuple

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._files import checked_path
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.rb87.fields import Rb87FieldNoise
from qudit_gcdd.errors import FileFormatError, InputError, warn
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.csv_text import Lines, Numbers, cells, is_comment, numbered_lines, rows
from qudit_gcdd.interop.reading import located, read_text
from qudit_gcdd.noise import ClassicalNoise, units
from qudit_gcdd.noise.curves import MAX_ROWS
from qudit_gcdd.noise.tables import averaged

_EXAMPLE = "'frequency [Hz],noise [nT/sqrt(Hz)]'"
_TITLE = re.compile(r"(.*?)\[(.*)\]|(.*?) in (.*)")
_FREQUENCY = re.compile(
    r"(?:fourier |offset )?(?:f|freq\.?|fr[eé][qc]uen\w*)(?:[ _/]+(\w+))?", re.I
)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:e[-+]?\d+)?|[-+]?(?:nan|inf)", re.I)
_TWO_SIDED = re.compile(r"(?:two|2|double)[- _]?side|bilateral|\bDSB\b", re.I)
_ONE_SIDED = re.compile(r"(?:one|1|single)[- _]?side", re.I)
_RESCALED = re.compile(r"\blog|\bln\b|\bdB|\de[-+]?\d|10\^|[x*] ?10", re.I)

_WIDE = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
"""The full-width forms of ASCII, which East Asian keyboards give."""

_MAX_PREAMBLE = 1000
"""The lines up to the first row of numbers. Analysers list their settings in about a hundred."""

_RESOLUTION = 0.01
"""For a table of more than `MAX_ROWS` rows. Twelve decades at this spacing stay within them."""

_OFFSET = 100.0
"""A row at 0 Hz this many times above the next is not scatter, which passes it in 1% of cases."""

_Path = str | os.PathLike[str]


class _Candidate(NamedTuple):
    """A line that names a frequency. Of two, the greater is the likelier header."""

    has_unit: bool
    plain: bool
    line: int
    titles: list[str]


class _Header(NamedTuple):
    titles: list[str]
    frequency: int
    hertz: float
    value: int
    density: units.Density


@one_thread
def load_spectrum(
    path: _Path,
    *,
    hz_per_tesla: float | None = None,
    column: str | None = None,
    resolution: float | None = None,
) -> ClassicalNoise:
    """Read a one-sided spectrum from a table with a header such as "f [kHz], noise [Hz^2/Hz]".

    Args:
        path: A text file, with a column of frequencies and one of power or amplitude density.
            docs/formats.md lists the units.
        hz_per_tesla: For the spectrum of a magnetic field, and only for that: the shift of a level
            on which the coupling operator is 1. `load_field_spectrum` knows it for Rb-87.
        column: The title of the density, if there are several.
        resolution: Average rows that are closer than this share of their frequency, keeping their
            power. By default none are, unless there are more than 10,000; a warning then says so.
    """
    factor = None if hz_per_tesla is None else abs(_checks.real("hz_per_tesla", hz_per_tesla))
    if factor == 0:
        raise InputError("hz_per_tesla must not be zero")
    table, magnetic = _read(path, column, resolution)
    with located(path):
        if magnetic and factor is None:
            raise FileFormatError(
                "it holds a magnetic field, and the shift that this causes depends on the atom; "
                "give hz_per_tesla, or use load_field_spectrum for Rb-87"
            )
        if factor and not magnetic:
            raise FileFormatError("it holds noise in Hz already, so hz_per_tesla does not apply")
        return ClassicalNoise(table * [1, np.square(factor or 1)])


@one_thread
def load_field_spectrum(
    path: _Path, *, column: str | None = None, resolution: float | None = None
) -> Rb87FieldNoise:
    """Read the spectrum of a magnetic field, for Rb-87. The arguments are `load_spectrum`'s."""
    table, magnetic = _read(path, column, resolution)
    with located(path):
        if not magnetic:
            raise FileFormatError("it holds noise in Hz, not a field; use load_spectrum")
        return Rb87FieldNoise.spectrum(table, "T^2/Hz")


def _read(path: _Path, column: str | None, resolution: float | None) -> tuple[np.ndarray, bool]:
    """Rows of Hz and of power in Hz^2/Hz or T^2/Hz, and whether it is the latter."""
    path = checked_path(path)
    if column is not None:
        _checks.instance("column", column, str)
    if resolution is not None and _checks.positive("resolution", resolution) > 1:
        raise InputError(f"resolution is a share of the frequency, such as 0.01, got {resolution}")
    with located(path):
        text = read_text(path, limits.MAX_SPECTRUM_BYTES)
        limits.at_most("the number of lines", text.count("\n"), limits.MAX_SPECTRUM_LINES)
        lines = numbered_lines(text)
        header, first = _find_header(lines, column)
        table = _in_order(_values(chain([first], lines), header, _delimiter(first[1])))
        if resolution is None and len(table) > MAX_ROWS:
            resolution = _RESOLUTION
            warn(
                f"{path} has {len(table):,} rows, and a spectrum may have {MAX_ROWS:,}. They are "
                f"averaged over {resolution:.0%} of their frequency, which keeps the power and "
                f"widens narrower lines. Choose that share with resolution=."
            )
        if resolution is not None:
            table = averaged(table, resolution)
            limits.at_most(
                f"at resolution={resolution:g}, the number of rows", len(table), MAX_ROWS
            )
    return table, header.density.magnetic


def _delimiter(line: str) -> str:
    """The separator in a row of numbers. A comma may also be the decimal mark, so it comes last."""
    spaced = re.search(r"[^\s,] +[^\s,]", line)
    return next((mark for mark in ";|\t" if mark in line.strip(" ")), " " if spaced else ",")


def _titles(line: str) -> list[str]:
    """The cells of a line that may be a header, also behind "#" or with only spaces between."""
    line = re.sub(r'^\s*("?)[#%]+ *', r"\1", line[:10_000].translate(_WIDE))
    mark = next((mark for mark in ";|\t," if mark in line), None)
    found = cells(line, mark) if mark else re.split(r"(?<=[\])]) +(?![\[(/])", line.strip())
    return [" ".join(title[:200].split()) for title in found]


def _find_header(lines: Lines, column: str | None) -> tuple[_Header, tuple[int, str]]:
    """The first row of numbers that has a header with a unit of frequency, and that header."""
    candidates: list[_Candidate] = []
    for number, line in islice(lines, _MAX_PREAMBLE):
        with located(f"line {number}"):
            if _TWO_SIDED.search(line) and not _ONE_SIDED.search(line):
                raise FileFormatError(
                    "the spectrum is two-sided; keep the positive frequencies, double their power, "
                    "and call it one-sided"
                )
            row = [] if is_comment(line) else cells(line, _delimiter(line))
            titles = _titles(line)
        headed = any(_frequency_unit(title) is not None for title in titles)
        if headed and len(titles) > 1 and not any(map(_NUMBER.fullmatch, titles)):
            if candidates and candidates[-1].line == number - 1 and _is_row_of_units(titles):
                pairs = zip(candidates[-1].titles, titles, strict=False)
                titles = [_with_unit(name, _split(unit)[1]) for name, unit in pairs]
            has_unit = any(map(_frequency_unit, titles))
            candidates.append(_Candidate(has_unit, not is_comment(line), number, titles))
        elif any(map(_NUMBER.fullmatch, row)) and any(c.has_unit for c in candidates):
            return _best(candidates, column), (number, line)
    if candidates:
        _best(candidates, column)
        raise FileFormatError(
            f"no row of numbers follows the header on line {max(candidates).line}"
        )
    raise FileFormatError(
        f"no header with units, such as {_EXAMPLE}, is found in the first {_MAX_PREAMBLE} lines"
    )


def _with_unit(title: str, unit: str) -> str:
    return title if unit in ("", _split(title)[1]) else f"{title} [{unit}]"


def _is_row_of_units(titles: list[str]) -> bool:
    return any(units.hertz(title.strip("[]()")) for title in titles)


def _best(candidates: list[_Candidate], column: str | None) -> _Header:
    """A line that is no comment comes first; a comment counts only if it is a whole header."""
    errors = []
    for _, plain, number, titles in sorted(candidates, reverse=True):
        try:
            with located(f"line {number}"):
                return _columns(titles, column)
        except FileFormatError as error:
            errors.append(error)
            if plain:
                break
    raise errors[0]


def _split(title: str) -> tuple[str, str]:
    """The name and the unit in a title. Without brackets or "in", all of it may be the unit."""
    if match := _TITLE.fullmatch(title):
        name, unit = (part.strip() for part in match.groups() if part is not None)
        return name, unit
    for start in (k for k, letter in enumerate(title) if letter == "(" and title.endswith(")")):
        name, unit = title[:start], title[start + 1 : -1]
        depths = list(accumulate((letter == "(") - (letter == ")") for letter in unit))
        if min(depths, default=0) >= 0 and not name.lower().endswith(("rt", "root", "√", "^", "*")):
            return name.strip(), unit.strip()
    return "", title


def _frequency_unit(title: str) -> str | None:
    """The unit in the title of a column of frequencies, perhaps empty; None for another column."""
    name, unit = _split(title)
    if match := _FREQUENCY.fullmatch(name or unit):
        return unit if name else match[1] or ""
    return unit if name.lower() in ("", "x") and units.hertz(unit) else None


def _densities(titles: list[str], among: list[int]) -> Iterator[tuple[int, units.Density | str]]:
    """The unit of each column, or why it has none."""
    for index in among:
        name, unit = _split(titles[index])
        try:
            found = units.density(unit)
        except InputError as error:
            yield index, str(error)
        else:
            yield (
                index,
                "its values must be linear and unscaled" if _RESCALED.search(name) else found,
            )


def _columns(titles: list[str], column: str | None) -> _Header:
    axes = {k: unit for k, t in enumerate(titles) if (unit := _frequency_unit(t)) is not None}
    (axis, unit), *more = axes.items()
    if more:
        raise FileFormatError(f"{titles[axis]!r} and {titles[more[0][0]]!r} are both frequencies")
    if (hertz := units.hertz(unit)) is None:
        raise FileFormatError(
            f"the column {titles[axis]!r} needs the unit Hz, kHz or MHz, as in {_EXAMPLE}"
        )
    others = [k for k, title in enumerate(titles) if title and k != axis]
    named = [k for k in others if column in (None, titles[k], _split(titles[k])[0])]
    if not named:
        raise FileFormatError(f"the column {column or 'of noise'!r} is not among {titles[:12]}")
    found = dict(_densities(titles, named))
    valid = [(k, own) for k, own in found.items() if isinstance(own, units.Density)]
    if not valid:
        legacy = "; save the file as UTF-8" * ("\ufffd" in titles[named[0]])
        raise FileFormatError(f"in the column {titles[named[0]]!r}, {found[named[0]]}{legacy}")
    if len(valid) > 1:
        listed = [titles[k] for k, _ in valid[:12]]
        raise FileFormatError(f"it has several spectra, {listed}; choose one with column=")
    if unread := [titles[k] for k in named if k != valid[0][0]]:
        warn(f"the columns {unread[:12]} of the table are no spectral density, and are not read")
    return _Header(titles, axis, hertz, *valid[0])


def _values(lines: Lines, header: _Header, delimiter: str) -> np.ndarray:
    columns = header.frequency, header.value
    numbers, found = Numbers(delimiter), array("d")
    for number, row in rows(lines, delimiter, header.titles, columns, numbers):
        if min(row) < 0:
            fault = "frequency, as in a two-sided spectrum" if row[0] < 0 else "density, as in dB"
            raise FileFormatError(
                f"line {number}: {row[row[0] >= 0]:g} is a negative {fault}; a one-sided, linear "
                f"spectrum is needed"
            )
        found.extend(row)
    numbers.require_one_reading()
    f, values = np.array(found).reshape(-1, 2).T
    with np.errstate(over="ignore"):
        power = header.density.size**2 * values ** (2 / header.density.order)
        return _checks.array("the spectrum", np.column_stack([header.hertz * f, power]), float)


def _in_order(table: np.ndarray) -> np.ndarray:
    """The rows by frequency, each frequency once."""
    distinct = np.unique(table, axis=0)
    f, index, counts = np.unique(distinct[:, 0], return_inverse=True, return_counts=True)
    if len(f) < 2:
        raise FileFormatError("a spectrum needs at least two different frequencies")
    if counts.max() > 1:
        warn(
            f"the table has different values at the same frequency, first at "
            f"{f[np.argmax(counts > 1)]:g} Hz; the mean of their power is taken"
        )
    power = np.bincount(index, distinct[:, 1]) / counts
    if f[0] == 0 and power[0] > _OFFSET * power[1] > 0:
        warn(
            f"the row at 0 Hz has {power[0] / power[1]:.3g} times the power of the next, and "
            f"counts as slow noise. If it is the signal's mean, such as a bias field, delete it."
        )
    return np.column_stack([f, power])

"""The channels of a program as a CSV table."""

import re
from itertools import chain
from typing import BinaryIO

import numpy as np

from qudit_gcdd.errors import FileFormatError, warn
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.csv_text import Lines, Numbers, cells, is_comment, numbered_lines, rows
from qudit_gcdd.interop.pulses import conventions
from qudit_gcdd.interop.reading import located
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.grid import chunks
from qudit_gcdd.pulses.program import MAX_PROGRAM_BYTES

_TITLE = re.compile(r"(time|\w+\.(?:re|im))(?: ?[\[(] ?(.*?) ?[\])])?", re.IGNORECASE)
_HEADER = re.compile(r"\w\.(?:re|im)\b", re.IGNORECASE)
_ROW = re.compile(r'[\s"]*[-+]?[.,]?\d[-+\d.,;|eE\s"]*$')
_FREQUENCY = re.compile(
    r"(\w+): atom \d+ (?:polarization -?\d )?(detuning|carrier) (-?[0-9.]+(?:e[-+]\d+)?) Hz"
)
_PULSE = re.compile(r'rydberg([0-9]{1,9}) (real|imaginary) parts \(.*?\)"?([,;\t|])')
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}

_PART_SAMPLES = 2**16
"""A judgement: some megabytes of text at a time."""

_NUMBER_BYTES = 25
"""The longest number with its comma: 17 digits, two signs, a point, and an exponent of three."""


def most_bytes(like: PulseProgram) -> int:
    """The largest table that is read. It leaves room for any that `write_csv` writes."""
    numbers = (2 * len(like.channels) + 1) * like.num_samples
    written = _NUMBER_BYTES * min(numbers, 3 * MAX_PROGRAM_BYTES // 16)
    return max(limits.MAX_DATA_BYTES, written)


def write_csv(program: PulseProgram, file: BinaryIO) -> None:
    """Write comments, a header with units, and a row for each sample with every digit."""
    conventions.checked_program(program).require_arrays("a CSV file", program.channels)
    conventions.warn_of_interactions(program, "a CSV file")
    titles = [f"{c.name}.{p} [{conventions.UNIT}]" for c in program.channels for p in ("re", "im")]
    lines = [f"# {line}" for line in conventions.header(program)]
    for number, pulse in enumerate(program.rydberg_pulses):
        for name, values in (("real", pulse.samples.real), ("imaginary", pulse.samples.imag)):
            numbers = ",".join(map(repr, values.tolist()))
            lines.append(f"# rydberg{number} {name} parts (load does not read these),{numbers}")
    file.write("\n".join([*lines, ",".join(["time [s]", *titles]), ""]).encode())
    for part in chunks(range(program.num_samples), max(1, _PART_SAMPLES // len(program.channels))):
        samples = np.stack(
            [c.track.between(part.start, part.stop) for c in program.channels], axis=1
        )
        table = np.column_stack([program.dt * np.array(part), samples.view(float)])
        file.write("".join(",".join(map(repr, row)) + "\n" for row in table.tolist()).encode())


def from_csv(text: str, like: PulseProgram) -> PulseProgram:
    """`like` with the samples in a table, whose columns are found by their titles."""
    number, line, lines = _find_header(numbered_lines(text), like)
    delimiter = max(",;\t|", key=line.count)
    with located(f"line {number}"):
        if delimiter in line:
            titles = cells(line, delimiter)
        else:  # only spaces, which is the default of numpy.savetxt
            titles, delimiter = re.split(r" +(?![ \[(])", line.strip()), " "
        columns, unit = _columns(titles, like)
    numbers = Numbers(delimiter)
    like.require_arrays("this table", [c for c in like.channels if f"{c.name}.re" in columns])
    table = np.empty((like.num_samples, len(columns)))
    places: list[int] = []
    for number, row in rows(lines, delimiter, titles, list(columns.values()), numbers):
        if len(places) == like.num_samples:
            raise FileFormatError(f"line {number}: the program has only {like.num_samples} samples")
        table[len(places)] = row
        places.append(number)
    numbers.require_one_reading()
    if len(places) < like.num_samples:
        raise FileFormatError(
            f"it has {len(places)} rows of samples, but the program has {like.num_samples}"
        )
    values = dict(zip(columns, table.T, strict=True))
    _check_times(values.pop("time") * unit, like.dt, places)
    names = dict.fromkeys(key[:-3] for key in values)
    return conventions.with_rows(
        like, {n: values[f"{n}.re"] + 1j * values[f"{n}.im"] for n in names}
    )


def _find_header(lines: Lines, like: PulseProgram) -> tuple[int, str, Lines]:
    """The header's number and text, and the lines after it.

    A comment is the header only if no other stands above the numbers, as `numpy.savetxt` writes.
    Where comments and titles state a frequency, it must be the program's.
    """
    channels = {channel.name: channel for channel in like.channels}
    other_pulses: list[int] = []
    commented = None
    for number, line in lines:
        found: tuple[int, str, Lines] | None = None
        if _HEADER.search(line) and is_comment(line):
            commented = number, re.sub(r'^\s*("?)#+ *', r"\1", line)
        elif _HEADER.search(line):
            found = number, line, lines
        elif commented and _ROW.match(line):
            found = *commented, chain([(number, line)], lines)
        if found:
            if other_pulses:
                warn(
                    f"line {other_pulses[0]}: this Rydberg pulse differs from that of `like`, "
                    f"which is kept. A table's comments are not read; edit pulses in a .npz file"
                )
            return found
        if _is_other_pulse(line, like):
            other_pulses.append(number)
        stated = _FREQUENCY.search(line[:300])
        if stated and stated[1] in channels:
            own = getattr(channels[stated[1]], f"{stated[2]}_hz", None)
            if stated[3] != repr(own):
                raise FileFormatError(
                    f"line {number}: {stated[1]} has the {stated[2]} {stated[3]} Hz, but the "
                    f"program given as like has {own!r} Hz"
                )
    name = like.channels[0].name
    raise FileFormatError(
        f"no header such as 'time [s],{name}.re [rad/s],{name}.im [rad/s]' is found"
    )


def _is_other_pulse(line: str, like: PulseProgram) -> bool:
    """Whether a comment holds other samples than the program's, beyond a spreadsheet's rounding."""
    if not (found := _PULSE.search(line[:300])):
        return False
    if int(found[1]) >= len(like.rydberg_pulses):
        return True
    samples = like.rydberg_pulses[int(found[1])].samples
    own = samples.real if found[2] == "real" else samples.imag
    try:
        stated = [float(c.replace(",", ".")) for c in cells(line, found[3])[1:] if c]
    except (ValueError, FileFormatError):
        return True
    return len(stated) != len(own) or not np.allclose(stated, own, 0, 1e-5 * np.abs(samples).max())


def _columns(titles: list[str], like: PulseProgram) -> tuple[dict[str, int], float]:
    """The place of "time" and of each "name.re" and "name.im", and the unit of time in seconds."""
    known = {f"{c.name}.{part}" for c in like.channels for part in ("re", "im")} | {"time"}
    folded = {key.lower(): key for key in known}
    columns: dict[str, int] = {}
    seconds, others = 1.0, []
    for index, title in enumerate(titles):
        match = _TITLE.fullmatch(" ".join(title[:300].split()))
        if not match:
            others += [title[:60]] * bool(title)
            continue
        key = match[1] if match[1] in known else folded.get(match[1].lower())
        if key is None or key in columns:
            fault = "is there twice" if key else "names no channel of the program"
            raise FileFormatError(f"the column {title!r:.80} {fault}")
        unit, units = (match[2] or "").lower(), _SECONDS if key == "time" else [conventions.UNIT]
        if unit not in units:
            wanted = "s, ms, us or ns" if key == "time" else conventions.UNIT
            raise FileFormatError(f"the column {title!r:.80} needs the unit {wanted}, in brackets")
        columns[key], seconds = index, _SECONDS.get(unit, seconds)
    pairs = [f"{key[:-3]}.{part}" for key in columns if key != "time" for part in ("re", "im")]
    if missing := [key for key in ("time", *(pairs or sorted(known))) if key not in columns]:
        unread = f"; the titles {others[:3]} are not understood" if others else ""
        raise FileFormatError(f"the column {missing[0]!r} is missing{unread}")
    if others:
        warn(f"the columns {others[:12]} of the table are not samples, and are not read")
    return columns, seconds


def _check_times(times: np.ndarray, dt: float, lines: list[int]) -> None:
    """Spreadsheets round small numbers to six digits, which is allowed for."""
    expected = dt * np.arange(len(times))
    wrong = np.abs(times - expected) > np.maximum(0.01 * dt, 1e-5 * expected)
    wrong[1:] |= np.diff(times) < 0
    if wrong.any():
        k = int(wrong.argmax())
        raise FileFormatError(
            f"line {lines[k]}: the time is {times[k]:.9g} s, but sample {k} of the program starts "
            f"at {expected[k]:.9g} s; the rows must be in order, at steps of {dt!r} s from 0"
        )

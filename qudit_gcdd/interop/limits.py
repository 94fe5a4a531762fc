"""The limits on what is read from a file. docs/formats.md lists them for users."""

import re

from qudit_gcdd.errors import SizeLimitError

MAX_CIRCUIT_BYTES = 2**24
"""A DITQASM or OpenQASM file, with what it includes."""

MAX_DATA_BYTES = 2**31
"""A JSON, CSV, NPY or NPZ file, the last one unpacked; also all matrices of one circuit."""

MAX_SPECTRUM_BYTES = 2**28
"""The table of a measured spectrum."""

MAX_SPECTRUM_LINES = 2_200_000
"""The lines of that table: the 2^21 bins of a long Fourier transform, and its comments."""

MAX_JSON_VALUES = 10_000_000
"""The values in a JSON file. A packed array counts as one."""

MAX_INSTRUCTIONS = 250_000
"""The instructions of a circuit, with every gate definition expanded."""

MAX_OPERANDS = 10 * MAX_INSTRUCTIONS
"""The wires of all barriers and measurements in DITQASM, where one name stands for many."""

MAX_WIRES = 10_000
"""The wires of a circuit, noise model, schedule or program, and a circuit's classical digits."""

MAX_NESTING = 48
"""Brackets within brackets, definitions within definitions, and includes within includes."""

MAX_OPERATORS = 500
"""The arithmetic operators in one OpenQASM statement, which Qiskit reads by recursion."""


def at_most(what: str, value: int, limit: int) -> None:
    """Refuse a `value` above its limit."""
    if value > limit:
        shown = f"{value:,}" if value < 10**15 else "more than 1e15"
        raise SizeLimitError(f"{what} is {shown}, and the limit is {limit:,}")


def check_brackets(text: str) -> None:
    """Refuse brackets within more than `MAX_NESTING` others."""
    depth = 0
    for bracket in re.finditer(r"[][(){}]", text):
        depth = depth + 1 if bracket[0] in "[({" else max(depth - 1, 0)
        at_most("the nesting of brackets", depth, MAX_NESTING)

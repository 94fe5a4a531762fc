"""Coupling maps, as users give them."""

import math
from itertools import combinations
from typing import Any

from qiskit.transpiler import CouplingMap

from qudit_gcdd import _checks
from qudit_gcdd.errors import InputError

SHAPES = ("line", "grid", "full")


def coupled_pairs(coupling_map: Any, count: int) -> tuple[tuple[int, int], ...]:
    """Each coupled pair once, from "line", "grid", "full", a list of pairs or a `CouplingMap`.

    A grid is filled row by row, and is as near to square as it can be.

    >>> coupled_pairs("grid", 4)
    ((0, 1), (0, 2), (1, 3), (2, 3))
    """
    if isinstance(coupling_map, str):
        if _checks.choice("coupling_map", coupling_map, SHAPES) == "full":
            return tuple(combinations(range(count), 2))
        columns = count if coupling_map == "line" else math.isqrt(count - 1) + 1
        across = [(site, site + 1) for site in range(count - 1) if (site + 1) % columns]
        return tuple(sorted(across + [(site, site + columns) for site in range(count - columns)]))
    if isinstance(coupling_map, CouplingMap):
        coupling_map = coupling_map.get_edges()
    pairs = set()
    for edge in _checks.sequence("coupling_map", coupling_map, "pairs of sites"):
        sites = _checks.wires(edge, count, "coupling_map site")
        if len(sites) != 2:
            raise InputError(f"coupling_map must hold pairs of sites, got {edge!r}")
        pairs.add((min(sites), max(sites)))
    return tuple(sorted(pairs))

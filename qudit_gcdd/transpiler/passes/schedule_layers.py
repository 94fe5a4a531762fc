"""Lay the gates out in time."""

import math
from collections import defaultdict

from qiskit.circuit import Barrier
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.directives import Delay
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.schedule import ScheduledGate
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.choose_gate_time import ChooseGateTime
from qudit_gcdd.transpiler.passes.choose_periods import ChoosePeriods

_MOST_PERIODS = 10**12
"""The inverse of `_ROUNDING`: a longer delay would always look like a whole number of periods."""

_ROUNDING = 1e-12
"""A judgement: a delay that misses a whole number of periods by this share was meant to be one."""


@one_thread
class ScheduleLayers(AnalysisPass):
    """Starts each gate in the first period in which its sites are free.

    Entangling pulses wait for those on any pair that is coupled to theirs. A delay that is no whole
    number of periods is rounded up, with a warning. Needs
    `ChooseGateTime` and `ChoosePeriods`. Sets `gcdd_gates` and `gcdd_total_periods`.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([3, 3])
    >>> qc.h(0)
    >>> qc.delay(0.25e-3, 1)
    >>> qc.x(1)
    >>> [(gate.label, gate.start) for gate in transpile(qc, gate_time=1e-3, periods=8).gates]
    [('H', 0), ('X', 2)]
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [ChooseGateTime(options), ChoosePeriods(options)]

    def run(self, dag: DAGCircuit) -> None:
        """Schedule the gates."""
        periods = self.property_set["gcdd_periods"]
        period = self.property_set["gcdd_gate_time"] / periods
        free = [0] * dag.num_qubits()
        gates, rounded, options = [], [], self.options
        device = options.device if options.entangles else None
        blockaded: defaultdict[int, set[int]] = defaultdict(set)
        for (operation, sites, _), generator in self.property_set["gcdd_generators"]:
            start = max(map(free.__getitem__, sites), default=0)
            if generator is not None:
                if device and len(sites) > 1:
                    while not blockaded[start].isdisjoint(sites):
                        start += periods
                    blockaded[start].update(*(device.graph[site] for site in sites))
                gates.append(ScheduledGate(operation.label, sites, generator, start))
                length = periods
            elif isinstance(operation, Delay):
                exact = operation.seconds / period
                if exact > _MOST_PERIODS:
                    raise InputError(
                        f"a delay of {operation.seconds:g} s is {exact:.0e} control periods, and "
                        f"at most {_MOST_PERIODS:.0e} can be counted exactly"
                    )
                length = round(exact)
                if not math.isclose(exact, length, rel_tol=_ROUNDING):
                    length = math.ceil(exact)
                    rounded.append((operation.seconds, length))
            elif isinstance(operation, Barrier):
                length = 0
            else:
                continue
            for site in sites:
                free[site] = start + length
        if rounded:
            seconds, length = rounded[0]
            others = f", and so were {len(rounded) - 1} more" if len(rounded) > 1 else ""
            warn(
                f"a delay of {seconds:.12g} s is no whole number of control periods of {period:g} "
                f"s, and was rounded up to {length * period:g} s{others}"
            )
        self.property_set["gcdd_gates"] = tuple(gates)
        self.property_set["gcdd_total_periods"] = max(free)

"""What the compiler knows of a device, and how that travels in a Qiskit `Target`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import networkx as nx
from qiskit.circuit import Delay as QubitDelay
from qiskit.circuit import Measure, Parameter, Reset
from qiskit.circuit.library import CXGate, SwapGate, UGate
from qiskit.transpiler import Target

from qudit_gcdd.circuit.directives import Delay, Wire
from qudit_gcdd.circuit.gates import GATES
from qudit_gcdd.errors import InputError, RoutingError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.tuning.shaping.library import Shaping

DEFAULT_GATE_TIME = 1e-3
"""A judgement: the paper's results depend only on ratios, so a round unit serves."""

DEFAULT_PERIODS = 64
"""A judgement: under the paper's noise, the Hadamard gate then has an error just below 1e-3."""


@dataclass(frozen=True, eq=False)
class Device:
    """Sites, their couplings, and the defaults for compiling onto them.

    Attributes:
        dims: The dimension of each site.
        edges: The coupled pairs of sites, in either order.
        noise: The noise on the sites, if it is known.
        gate_time, periods, control: The defaults of `transpile`. No gate time leaves it open.
        check_limits: Raises a `DeviceLimitError` for a schedule that the device cannot play.
        dt: The length in seconds of Qiskit's delay unit "dt".
        shaping: The drift and drives of a device that needs shaped controls.
    """

    dims: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]
    noise: NoiseModel | None = None
    gate_time: float | None = DEFAULT_GATE_TIME
    periods: int = DEFAULT_PERIODS
    control: str = "auto"
    check_limits: Callable[[ProtectedSchedule], Any] | None = None
    dt: float | None = None
    shaping: Shaping | None = None

    @cached_property
    def graph(self) -> nx.Graph:
        """The sites and their couplings."""
        graph = nx.empty_graph(len(self.dims))
        graph.add_edges_from(self.edges)
        return graph

    def allows(self, sites: Sequence[int]) -> bool:
        """Whether a gate can act on `sites`: each must be coupled to every other."""
        return all(self.graph.has_edge(*pair) for pair in combinations(sites, 2))

    def require_fit(self, schedule: ProtectedSchedule) -> None:
        """Refuse a schedule that was compiled for other sites or couplings."""
        if schedule.dims != self.dims:
            raise InputError(
                f"the schedule has dimensions {schedule.dims}, but the device has {self.dims}; "
                f"compile with transpile(circuit, backend)"
            )
        for gate in schedule.gates:
            if not self.allows(gate.sites):
                raise RoutingError(
                    f"gate {gate.label} acts on sites {list(gate.sites)}, which the device does "
                    f"not couple; compile with transpile(circuit, backend)"
                )
        pulsed = {(site, start): sites for sites, start in schedule.endings for site in sites}
        for (site, start), sites in pulsed.items():
            for other in self.graph[site]:
                if (beside := pulsed.get((other, start), sites)) != sites:
                    raise RoutingError(
                        f"the pulses on sites {list(sites)} and {list(beside)} play together, but "
                        f"the device couples site {site} to {other}, so they would disturb each "
                        f"other; compile with transpile(circuit, backend)"
                    )


class QuditTarget(Target):
    """A `Target` that also carries a `Device`. Build it with `for_device`."""

    device: Device

    @classmethod
    def for_device(cls, device: Device) -> "QuditTarget":
        """The target that accepts every qudit instruction on the device's couplings."""
        target = cls(num_qubits=len(device.dims))
        target.device = device
        sites = {(site,): None for site in range(len(device.dims))}
        pairs = {pair: None for edge in device.edges for pair in (edge, edge[::-1])}
        target.add_instruction(Measure(), sites)
        target.add_instruction(Reset(), sites)
        # Qiskit reads the coupling map off these, and needs them to break up qubit gates.
        target.add_instruction(UGate(*map(Parameter, "abc")), sites)
        target.add_instruction(QubitDelay(Parameter("t")), sites)
        if pairs:
            target.add_instruction(SwapGate(), pairs)
            target.add_instruction(CXGate(), pairs)
        classes = {f"qd_{kind}": gate for kind, gate in GATES.items()}
        for name, operation in {**classes, "qd_wire": Wire, "qd_delay": Delay}.items():
            target.add_instruction(operation, name=name)
        return target

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "device": self.device}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.device = state.pop("device")
        super().__setstate__(state)


def device_of(backend: Any) -> Device | None:
    """The device of a backend or a target. One that is not ours is a device of qubits."""
    if backend is None:
        return None
    target = backend if isinstance(backend, Target) else getattr(backend, "target", None)
    if isinstance(target, QuditTarget):
        return target.device
    if not isinstance(target, Target):
        raise InputError(f"backend must be a BackendV2 or a Target, got {type(backend).__name__}")
    if not target.num_qubits:
        return None
    coupling = target.build_coupling_map()
    edges = combinations(range(target.num_qubits), 2) if coupling is None else coupling.get_edges()
    return Device((2,) * target.num_qubits, tuple(edges), dt=target.dt)

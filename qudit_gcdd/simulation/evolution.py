"""The noise-free evolution of some sites during one layer of a schedule or a program.

Wires here are positions in that list of sites, and times are seconds from the layer's start.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from qudit_gcdd.control.base import highest_harmonic, joint_cycle, joint_unitary
from qudit_gcdd.linalg.exponentials import evolve, products_before
from qudit_gcdd.linalg.tensor import (
    Wires,
    apply,
    dagger,
    embed,
    extend,
    kron,
    partial_trace,
    reorder,
    traceless,
)
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.joint import JointTerm
from qudit_gcdd.schedule import Layer, ProtectedSchedule

_GAIN_STEP = 0.01
"""The size of a usual error in the gain. Rounding leaves 1e-12 in a second difference over it."""

_SAME_SAMPLE = 1e-15
"""A few roundings. BLAS may round equal samples differently at different places of an array."""


class LayerEvolution:
    """A layer of a schedule, whose propagator U_c(t) exp(-i H_G t) is known in closed form.

    Attributes:
        blocks: The wires of each gate, and each idle wire alone. They evolve independently.
        cells: The number of equal cells in the layer: periods, or samples.
        cycle: The cells after which the Hamiltonian repeats, or 0 if it is not known to.
        smooth: Whether the Hamiltonian is continuous from one cell to the next.
    """

    def __init__(self, schedule: ProtectedSchedule, layer: Layer, sites: Wires) -> None:
        self.schedule, self.layer, self.sites = schedule, layer, sites
        self.dims = tuple(schedule.dims[site] for site in sites)
        self.start = layer.start * schedule.period
        self.duration = layer.periods * schedule.period
        self._controls = schedule.controls_in(layer, sites)
        self._gates = {
            tuple(map(sites.index, gate.sites)): gate
            for gate in layer.gates
            if gate.sites[0] in sites
        }
        busy = {wire for block in self._gates for wire in block}
        self.blocks = [*self._gates, *((wire,) for wire in range(len(sites)) if wire not in busy)]
        self.cells, self.cycle = layer.periods, joint_cycle(self._controls)
        self.smooth = all(control.smooth for control in self._controls)
        self._eigensystems: dict[Wires, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def exact(self) -> bool:
        """Whether the noise-free evolution is by construction the intended one."""
        return not self.schedule.counter_terms

    def propagator(self, wires: Wires, times: np.ndarray) -> np.ndarray:
        """U(t) on `wires`, which must consist of whole blocks."""
        blocks = [block for block in self.blocks if block[0] in wires]
        order = [wire for block in blocks for wire in block]
        product = kron([self.block_propagator(block, times) for block in blocks])
        return reorder(product, [self.dims[w] for w in order], [order.index(w) for w in wires])

    def advance(self, columns: np.ndarray, times: np.ndarray, ideal: bool = False) -> np.ndarray:
        """U(t) @ columns on all wires; with `ideal`, for the evolution the circuit asks for."""
        propagate = self._ideal_propagator if ideal else self.block_propagator
        for block in self.blocks:
            columns = apply(propagate(block, times), block, self.dims, columns)
        return columns

    def rewind(self, columns: np.ndarray, times: np.ndarray) -> np.ndarray:
        """U(t)^+ @ columns on all wires."""
        for block in self.blocks:
            columns = apply(dagger(self.block_propagator(block, times)), block, self.dims, columns)
        return columns

    def finish(self, operators: np.ndarray) -> np.ndarray:
        """U X U^+ at the end of the layer: from its interaction picture to the laboratory."""
        return self._final_propagator @ operators @ dagger(self._final_propagator)

    def block_propagator(self, block: Wires, times: np.ndarray) -> np.ndarray:
        """U(t) on one block."""
        if not self.schedule.counter_terms:
            return self._ideal_propagator(block, times)
        return self._control_propagator(block, times) @ evolve(*self._eigensystem(block), times)

    def hamiltonian(self, time: float, cell: int) -> np.ndarray:
        """H(t) on all wires."""
        at = np.array(time), np.array(cell)
        return np.sum([embed(self.block_hamiltonian(b, *at), b, self.dims) for b in self.blocks], 0)

    def block_hamiltonian(self, block: Wires, times: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """H(t) on one block, in rad/s. On the edge of a cell, it is the value inside `cells`."""
        period, controls = self.schedule.period, [self._controls[wire] for wire in block]
        inside = np.clip(times / period, cells + 1e-12, None if self.smooth else cells + 1 - 1e-12)
        frame = joint_unitary(controls, inside, self.layer.start)
        total = frame @ self._generator(block) @ dagger(frame)
        for wire, control in zip(block, controls, strict=True):
            own = control.hamiltonian(control.position(self.layer.start) + inside)
            total += extend(own, [wire], block, self.dims) / period
        return total

    def bandwidth(self, operator: np.ndarray | None, wires: Wires) -> float:
        """A bound on the angular frequencies in U(t)^+ A U(t), for A on `wires`; None is any A."""
        order = highest_harmonic([self._controls[wire] for wire in wires], operator)
        widths = (np.ptp(self._eigensystem(block)[0]) for block in self._touching(wires))
        return 2 * np.pi * order / self.schedule.period + float(sum(widths))

    def trend(self, operator: np.ndarray | None, wires: Wires) -> float:
        """About the highest of those frequencies that is seen over many cells."""
        return self.bandwidth(operator, wires)

    def repetition(self, wires: Wires) -> int:
        """After how many held samples the Hamiltonian of `wires` repeats; 0 if it does not."""
        return 0

    def width(self, wires: Wires) -> float:
        """A bound on the spectral width of the Hamiltonian of the blocks that hold `wires`."""
        return sum(
            float(np.ptp(self._eigensystem(block)[0]))
            + sum(self._controls[wire].width for wire in block) / self.schedule.period
            for block in self._touching(wires)
        )

    def region(self, wires: Wires) -> Wires:
        """The wires of the blocks that hold `wires`, in increasing order."""
        return tuple(sorted(wire for block in self._touching(wires) for wire in block))

    def cell_at(self, times: np.ndarray) -> np.ndarray:
        """The cell of each time."""
        return np.minimum((times * self.cells / self.duration).astype(int), self.cells - 1)

    def gain_terms(self, wire: int) -> list[Callable[[np.ndarray], np.ndarray]]:
        """H_1(t), H_2(t), ..., where a factor 1 + e on the wire's drive adds the sum of e^k H_k."""
        (block,), control = self._touching((wire,)), self._controls[wire]
        bare = self._generator(block)
        own = partial_trace(bare, [block.index(wire)], [self.dims[w] for w in block])
        own = traceless(own) * len(own) / len(bare)

        period, start = self.schedule.period, control.position(self.layer.start)

        def term(power: int) -> Callable[[np.ndarray], np.ndarray]:
            return lambda t: control.gain_terms(start + t / period, own * period)[power] / period

        return [term(power) for power in range(len(control.gain_terms(np.zeros(1), own)))]

    @property
    def emitters(self) -> list[Wires]:
        """The wires, or blocks, that the drive makes emit photons or lose population."""
        return []

    def scattering(self, wires: Wires, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An emitter's jump operators and loss rate operator in the given cells."""
        raise NotImplementedError

    def _touching(self, wires: Sequence[int]) -> list[Wires]:
        return [block for block in self.blocks if not set(block).isdisjoint(wires)]

    def _control_propagator(self, block: Wires, times: np.ndarray) -> np.ndarray:
        controls = [self._controls[wire] for wire in block]
        return joint_unitary(controls, times / self.schedule.period, self.layer.start)

    def _ideal_propagator(self, block: Wires, times: np.ndarray) -> np.ndarray:
        frame = self._control_propagator(block, times)
        if block not in self._gates:
            return frame
        return frame @ self._gates[block].unitary(times / self.schedule.gate_time)

    def _generator(self, block: Wires) -> np.ndarray:
        """H_G on one block in rad/s, counter-terms included."""
        sites = tuple(self.sites[wire] for wire in block)
        return self.schedule.bare_hamiltonian(sites, self._gates.get(block))

    def _eigensystem(self, block: Wires) -> tuple[np.ndarray, np.ndarray]:
        if block not in self._eigensystems:
            energies, vectors = np.linalg.eigh(self._generator(block))
            self._eigensystems[block] = energies, vectors
        return self._eigensystems[block]

    @cached_property
    def _final_propagator(self) -> np.ndarray:
        return self.propagator(tuple(range(len(self.dims))), np.array(self.duration))


class SampledEvolution(LayerEvolution):
    """A layer of a pulse program: the Hamiltonian is constant during each sample."""

    def __init__(self, program: PulseProgram, ideal: LayerEvolution) -> None:
        """It covers the time of `ideal`, which is what the samples are meant to do."""
        super().__init__(program.schedule, ideal.layer, ideal.sites)
        self.start, self.duration, self.blocks = ideal.start, ideal.duration, ideal.blocks
        first, count = (round(time / program.dt) for time in (self.start, self.duration))
        self._program, self._ideal, self._samples = program, ideal, range(first, first + count)
        self.cells, self.cycle, self.smooth = len(self._samples), 0, False
        self._held: dict[Wires, np.ndarray] = {}
        self._cycles: dict[Wires, np.ndarray] = {}
        self._widths: dict[Wires, float] = {}
        self._steps: dict[Wires, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._jumps: dict[Wires, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def exact(self) -> bool:
        """Never: the samples are simulated as they are."""
        return False

    def block_propagator(self, block: Wires, times: np.ndarray) -> np.ndarray:
        """U(t) on one block."""
        energies, vectors, before = self._stepped(block)
        cell = np.minimum((times / self._program.dt).astype(int), self.cells - 1)
        own = cell % len(energies)
        phases = np.exp(-1j * energies[own] * (times - cell * self._program.dt)[..., None])
        return (vectors[own] * phases[..., None, :]) @ before[cell]

    def block_hamiltonian(self, block: Wires, times: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """H on one block during the samples `cells`, in rad/s."""
        return self._hamiltonians(block)[cells]

    def trend(self, operator: np.ndarray | None, wires: Wires) -> float:
        """The bandwidth of what the samples are meant to do."""
        return self._ideal.bandwidth(operator, wires)

    def bandwidth(self, operator: np.ndarray | None, wires: Wires) -> float:
        """A bound on the angular frequencies in U(t)^+ A U(t) within one sample."""
        return self.width(wires)

    def repetition(self, wires: Wires) -> int:
        """The samples are compared, since they may have been edited or filtered."""
        counts = {len(self._different(block)) for block in self._touching(wires)}
        return max(counts) % self.cells

    def width(self, wires: Wires) -> float:
        """A bound on the spectral width of the Hamiltonian of the blocks that hold `wires`."""
        blocks = self._touching(wires)
        for block in blocks:
            if block not in self._widths:
                norms = np.linalg.norm(traceless(self._different(block)), axis=(1, 2))
                self._widths[block] = math.sqrt(2) * float(norms.max())
        return sum(self._widths[block] for block in blocks)

    @property
    def emitters(self) -> list[Wires]:
        """Single wires, and the pairs under a pulse."""
        single = [(wire,) for wire, site in enumerate(self.sites) if self._program.dissipates(site)]
        return single + [block for block in self.blocks if self._pulse(block)]

    def scattering(self, wires: Wires, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The jump operators, of which there may be none, and the loss rate in the given cells.

        The loss rate is negative where population returns.
        """
        if pulse := self._pulse(wires):
            everywhere = np.zeros_like(cells)
            return pulse.jumps[None][everywhere], pulse.loss[None][everywhere]
        if wires not in self._jumps:
            site = self.sites[wires[0]]
            self._jumps[wires] = self._program.simulated_scattering(site, self._samples)
        jumps, loss = self._jumps[wires]
        return jumps[cells], loss[cells]

    def gain_terms(self, wire: int) -> list[Callable[[np.ndarray], np.ndarray]]:
        """H_1 and H_2, from three gains. A drive's Hamiltonian is at most quadratic in it."""
        site = self.sites[wire]
        samples = self._program.samples_on(site, np.array(self._samples))
        low, middle, high = (
            traceless(self._program.responses[site].hamiltonians(gain * samples))
            for gain in (1 - _GAIN_STEP, 1, 1 + _GAIN_STEP)
        )
        slope, bend = (
            (high - low) / (2 * _GAIN_STEP),
            (high + low - 2 * middle) / (2 * _GAIN_STEP**2),
        )
        stacks = [slope, bend] if np.abs(bend).max() > 1e-9 * np.abs(slope).max() else [slope]

        def held(stack: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            return lambda times: stack[self.cell_at(times)]

        return [held(stack) for stack in stacks]

    def _ideal_propagator(self, block: Wires, times: np.ndarray) -> np.ndarray:
        return self._ideal._ideal_propagator(block, times)

    def _pulse(self, wires: Wires) -> JointTerm | None:
        atoms = tuple(self.sites[wire] for wire in wires)
        return self._program.joint_terms.get((atoms, self._samples.start))

    def _hamiltonians(self, block: Wires) -> np.ndarray:
        if block not in self._held:
            atoms = tuple(self.sites[wire] for wire in block)
            self._held[block] = self._program.simulated_hamiltonians(atoms, self._samples)
        return self._held[block]

    def _different(self, block: Wires) -> np.ndarray:
        """The Hamiltonians of one cycle of the control if the others repeat them, or else all."""
        if block not in self._cycles:
            held = self._cycles[block] = self._hamiltonians(block)
            count = Fraction(self._ideal.cycle * self.cells, self._ideal.cells).numerator
            if 0 < 2 * count <= self.cells:
                room = _SAME_SAMPLE * np.abs(held[:count]).max()
                parts = np.split(held, range(count, self.cells, count))
                if all(np.abs(part - held[: len(part)]).max() <= room for part in parts):
                    self._cycles[block] = held[:count]
        return self._cycles[block]

    def _stepped(self, block: Wires) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The energies and eigenvectors V of the different samples, and V^+ U at every start."""
        if block not in self._steps:
            energies, vectors = np.linalg.eigh(self._different(block))
            steps, size = evolve(energies, vectors, self._program.dt), energies.shape[1]
            first = products_before(steps)
            before = dagger(vectors) @ first
            if (cycles := -(-self.cells // len(steps))) > 1:
                turns = products_before(np.tile(steps[-1] @ first[-1], (cycles, 1, 1)))
                before = (before.reshape(-1, size) @ turns).reshape(-1, size, size)
            self._steps[block] = energies, vectors, before
        return self._steps[block]

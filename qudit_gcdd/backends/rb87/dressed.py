"""The atom with its auxiliary levels kept, in the basis that the beams dress.

During a sample the qutrit and the auxiliary levels evolve apart, each under its light shift to
fourth order, unless three photons join them. At an edge the basis jumps and the state does not. The
amplitudes that the edges leave behind add up, and grow if a sideband of the staircase is resonant.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
import scipy.linalg

from qudit_gcdd.backends.rb87.atom import Colours, DrivenAtom, quadratic_form
from qudit_gcdd.backends.rb87.elimination import beats, fourth_order, rounded
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.grid import chunks

_RESONANT_PHASE = 100.0
"""A coupling that turns by more radians than this in a sample is off resonance."""

_MOST_MIXING = 0.02
"""Up to here the infidelity was within 3% of the explicit atom's, and at 0.1 it was 50% off."""

_MOST_PHASE = 0.1
"""The radians that the sixth order, which is about the fourth times the mixing, may add."""


class Strength(NamedTuple):
    """What decides whether the expansion holds.

    Attributes:
        mixing: Its largest small parameter, about (Omega / Delta)^2.
        phase: A bound on the radians that the fourth order adds.
        photons: How many are scattered.
    """

    mixing: float = 0.0
    phase: float = 0.0
    photons: float = 0.0

    def then(self, later: "Strength") -> "Strength":
        """Over both times."""
        mixing = max(self.mixing, later.mixing)
        return Strength(mixing, self.phase + later.phase, self.photons + later.photons)

    @property
    def fails(self) -> bool:
        """A phase counts only from one scattered photon to the next."""
        sixth_order = self.mixing * self.phase / max(1.0, self.photons)
        return not (self.mixing < _MOST_MIXING and sixth_order < _MOST_PHASE)


class Stretch(NamedTuple):
    """Consecutive samples of one atom. Levels 0, 1, 2 of each matrix are the qutrit.

    Attributes:
        samples: Which they are.
        kinds: For each, its row in `held`: a control repeats its samples.
        held: H_eff of each different sample, in rad/s.
        edges: The change of basis before each sample.
        steps: The propagator across that edge and the sample.
        closing: The return to the bare levels, if the program ends here; else the identity.
        strength: How far the expansion is stretched.
    """

    samples: range
    kinds: np.ndarray
    held: np.ndarray
    edges: np.ndarray
    steps: np.ndarray
    closing: np.ndarray
    strength: Strength


def stretches(program: PulseProgram, atom: int) -> Iterator[Stretch]:
    """The evolution of one atom under its own channels, without the terms between atoms."""
    colours, dt = program.responses[atom], program.dt
    assert isinstance(colours, Colours)
    # Microwaves couple to the magnetic moment, so a field is one sum of the D_q on all levels.
    moment = colours.driven.model.couplings
    field = program.static_hamiltonian(atom).ravel() @ np.linalg.pinv(
        moment[:, :3, :3].reshape(3, 9)
    )
    zeeman = np.tensordot(field, moment[:, 3:, 3:], 1)
    for part in chunks(range(program.num_samples)):
        index = np.arange(max(part.start - 1, 0), part.stop)
        envelope = program.envelope(atom, index)
        rows = np.ascontiguousarray(np.hstack([envelope.mean, envelope.target]))
        keys = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
        held = program.local_hamiltonians(atom, index[first])
        # Two more kinds follow: the light at the very end, and darkness.
        ending = np.array([envelope.end[-1], 0 * envelope.end[-1]])
        mean, target = (
            _Beams(colours.driven, colours.amplitudes(np.vstack([own[first], ending])))
            for own in (envelope.mean, envelope.target)
        )
        last, dark = len(first), len(first) + 1
        kinds = kinds if part.start else np.r_[dark, kinds]
        times = dt * np.array(part)
        edges = _edges(mean, target, kinds[:-1], kinds[1:], times, dt, envelope.time_constant)
        steps = mean.propagators(held, zeeman, kinds[1:], times, dt) @ edges
        closing = np.eye(steps.shape[1])
        if part.stop == program.num_samples:
            old, new, end = np.array([[last], [dark], [part.stop]])
            closing = _edges(mean, mean, old, new, dt * end, dt, 0.0)[0]
        yield Stretch(part, kinds[1:], held, edges, steps, closing, mean.strength(kinds[1:], dt))


class _Beams:
    """Some different samples, each as if it were held for ever."""

    def __init__(self, atom: DrivenAtom, amplitudes: np.ndarray) -> None:
        self.atom, self.amplitudes = atom, amplitudes
        self.raising, self.admixture = atom.raising(amplitudes), atom.admixture(amplitudes)

    @cached_property
    def beats(self) -> dict[float, np.ndarray]:
        return beats(self.raising, self.admixture, self.atom.detunings)

    @cached_property
    def correction(self) -> np.ndarray:
        return fourth_order(self.admixture, self.beats, self.atom.hamiltonians(self.amplitudes))

    def strength(self, kinds: np.ndarray, dt: float) -> Strength:
        """The mixing is the weight of the admixture plus two-photon couplings over their beats."""
        weights = (np.abs(self.admixture) ** 2).sum(axis=(1, 2, 3))
        wobble = sum(np.linalg.norm(c, axis=(1, 2)) / abs(w) for w, c in self.beats.items())
        return Strength(
            float((weights + wobble / 2).max()),
            float(dt * np.linalg.norm(self.correction, axis=(1, 2))[kinds].sum()),
            float(dt * self.atom.linewidth * weights[kinds].sum() / 3),
        )

    def propagators(
        self, held: np.ndarray, zeeman: np.ndarray, kinds: np.ndarray, times: np.ndarray, dt: float
    ) -> np.ndarray:
        """Across the samples `kinds`, which begin at `times`. `zeeman` acts on the upper levels.

        A three-photon coupling is constant in a frame that turns with it, and is solved there.
        """
        atom, count = self.atom, len(held)
        size = 3 + len(atom.model.offsets_hz)
        upper = np.arange(size) >= 3
        apart = np.zeros((count, size, size), dtype=complex)
        apart[:, :3, :3] = held + self.correction[:count]
        apart[:, 3:, 3:] = self._auxiliary_hamiltonians()[:count] + zeeman
        free = exponential(apart, dt) * np.exp(-atom.linewidth * dt / 2 * upper)
        result = free[kinds]
        for frequency, coupling in self._three_photons(dt).items():
            joined = apart - np.diag((frequency + 0.5j * atom.linewidth) * upper)
            joined[:, 3:, :3], joined[:, :3, 3:] = coupling[:count], dagger(coupling[:count])
            step = (
                scipy.linalg.expm(-1j * dt * joined) if atom.linewidth else exponential(joined, dt)
            )
            change = np.exp(-1j * frequency * dt * upper)[:, None] * step - free
            frame = np.exp(-1j * frequency * np.outer(times, upper))
            result += frame[:, :, None] * change[kinds] * frame.conj()[:, None]
        return result

    def _auxiliary_hamiltonians(self) -> np.ndarray:
        """The energies, and the light shift within each degenerate set of auxiliary levels."""
        atom, offsets = self.atom, np.array(self.atom.model.offsets_hz)
        result = np.tile(np.diag(2 * np.pi * offsets + 0j), (len(self.amplitudes), 1, 1))
        for offset in set(offsets):
            levels = np.flatnonzero(offsets == offset)
            shift = quadratic_form(atom.light_shift(3 + levels), self.amplitudes)
            # Seen from above, every photon is emitted instead.
            admixture = -dagger(self.admixture[:, :, levels])
            couplings = beats(dagger(self.raising[:, :, levels]), admixture, -atom.detunings)
            result[:, levels[:, None], levels] += shift + fourth_order(admixture, couplings, shift)
        return result

    def _three_photons(self, dt: float) -> dict[float, np.ndarray]:
        """M_c C_w / w, summed for each frequency Delta_c + w that is near an auxiliary level."""
        atom, scale = self.atom, np.abs(self.atom.detunings).max()
        result: dict[float, np.ndarray] = {}
        for (beat, coupling), c in product(self.beats.items(), range(len(atom.gaps))):
            if np.abs(beat + atom.gaps[c]).min() * dt < _RESONANT_PHASE:
                frequency = scale * round((beat + atom.detunings[c]) / scale, 11)
                result[frequency] = result.get(frequency, 0) + self.raising[:, c] @ coupling / beat
        return result


def _edges(
    mean: _Beams,
    target: _Beams,
    old: np.ndarray,
    new: np.ndarray,
    times: np.ndarray,
    dt: float,
    time_constant: float,
) -> np.ndarray:
    """exp(-X_new) exp(X_old) to second order, where exp(X) leads from dressed to bare levels.

    X has the admixture A below its diagonal and -A^+ above it. Within the qutrit it has
    -C_w exp(-i w t) / w. An edge that relaxes in a time tau has 1 / (1 + i w tau) of a sharp one's
    weight at the frequency w.
    """
    atom, count = mean.atom, len(mean.amplitudes)
    pairs, kinds = np.unique(old * count + new, return_inverse=True)
    old, new = np.divmod(pairs, count)
    before, after = mean.admixture[old], mean.admixture[new]
    within: dict[float, np.ndarray] = defaultdict(lambda: np.zeros((len(pairs), 3, 3), complex))
    for a, b in product(range(len(atom.gaps)), repeat=2):
        beat = rounded(atom.detunings[a] - atom.detunings[b])
        within[beat] += dagger(after[:, b]) @ before[:, a] / (1 + 1j * beat * time_constant)
    for beat, c in mean.beats.items():
        within[beat] += (c[new] - c[old]) / (beat * (1 + 1j * beat * time_constant))
    # Two beats that are nearly equal make a fourth order that turns slowly.
    for (w, c), (v, d) in permutations(mean.beats.items(), 2):
        if abs(w - v) < min(_RESONANT_PHASE / dt, abs(w) / 2):
            slow = dagger(d) @ c * np.sinc((w - v) * dt / (2 * np.pi)) / w
            within[w - v] -= 0.5j * dt * (slow[old] + slow[new])
    softened = 1 + 1j * time_constant * (atom.gaps + 0.5j * atom.linewidth)
    kicks = (target.admixture[old] - target.admixture[new]) / softened[:, :, None]

    def at_times(frequencies: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        phases = np.exp(-1j * np.outer(times, frequencies))
        return np.einsum("kw,kwab->kab", phases, matrices[kinds])

    size = 3 + kicks.shape[2]
    half = np.zeros((len(times), size, size), dtype=complex)
    half[:, 3:, :3] = at_times(atom.detunings, kicks) / 2
    half[:, :3, :3] = at_times(np.array(list(within)), np.stack(list(within.values()), 1)) / 4
    half -= dagger(half)
    return np.linalg.solve(np.eye(size) - half, np.eye(size) + half)  # Cayley's form is unitary

"""Search for the laser waveform that makes the qutrit CZ with the least error.

The waveform is a cubic spline that starts and ends at zero with zero slope and curvature, so its
edges are smooth and its band is set by the spacing of its knots. Seeded starts descend on a coarse
grid; the best are refined on a finer one, and then made exact on the caller's samples.

The spline, and the steps between held samples, leave an amplitude of 1e-4 to 1e-3 in |r r>, whose
resonance lies outside the band. The last stage cancels it with a faint tone at that resonance.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.backends.rb87.rydberg.cost import Evolution, PulseCost, spline_basis
from qudit_gcdd.backends.rb87.rydberg.descent import descend, make_exact
from qudit_gcdd.backends.rb87.rydberg.pair import AtomPair, ground_amplitudes, rydberg_times
from qudit_gcdd.errors import DeviceLimitError, InputError, SizeLimitError

INFIDELITY = 1e-12
"""The most that a pulse may miss its gate by, without decay and Doppler shifts."""

RABI_PERIODS = 3.5
"""The first duration tried, in periods of the largest Rabi frequency. The best pulse fills 3."""

STRETCHES = (1.0, 1.5, 2.25)
"""The durations tried in turn, as multiples of the first."""

LEAST_BLOCKADE_PHASE = 2 * math.sqrt(2 - 2 / math.sqrt(3))
"""No CZ has a smaller |V| T: V moves a gate by at most |V| T / 2 from a product gate, whose overlap
with CZ is at most 1 / sqrt(3)."""

KNOTS_PER_PERIOD = 4.0
"""Knots per period of the largest |E_m| plus the largest Rabi frequency. More gain about 1%."""

LEAST_KNOT_SPACING = 10e-9
"""In seconds. It keeps the band within 50 MHz of the carrier, as an acousto-optic modulator can."""

MAX_SPLINES = 120
"""The most coefficients of a waveform. One start then takes about half a second."""

MAX_SAMPLES = 5000
"""The most samples of a waveform. The search then holds about 100 MB."""

START_WORK = 40_000
"""The number of starts times the squared number of splines: about 1 s of CPU."""

STARTS = (4, 60)
"""The least and the most starts, whatever their work."""

START_DETUNING = 0.5
"""The rms detuning of a start's tones over the limit. In a survey, the best pulse drew these."""

START_WIDTHS = (0.22, 0.4)
"""The range of a start's half width over the duration, from the same survey of 350 starts."""

FINALISTS = 3
"""How many starts are refined. The ranks on the two grids seldom differ by more."""

COARSE_GRID, FINE_GRID = 1.5, 3.0
"""Samples per knot of the two grids. Holding them weakens the Zeeman tones by 2% and 0.5%."""

LOOSE, TIGHT = 15.0, 150.0
"""Weights of the squared miss, by trial: a loose one lets a start move, a tight one ranks it."""

HOPELESS = 0.15
"""The miss under the tight weight at which a duration is given up. Good starts have about 0.02."""

NEWTON_STEPS = 20
"""The most steps of one descent. The rank of a start seldom changes after that."""

TONE = 0.3
"""The scale of the tone at V. Under 1, so that the last step uses it only where it must."""

MULTIPLIER_ROUNDS = 4
"""Updates of the Lagrange multipliers. Each cuts the miss some threefold."""


@dataclass(frozen=True, eq=False)
class CZPulse(Record):
    """A waveform that takes |j k> to w^(power j k) exp(i (phases[j] + phases[k])) |j k>."""

    samples: np.ndarray
    """Omega in rad/s, half the Rabi frequency. The first and the last sample are zero."""
    dt: float
    """How long each sample is held, in seconds."""
    power: int
    """1 for CZ, and -1 for its inverse."""
    phases: np.ndarray
    """The local phase of each level in radians, the same on both atoms."""
    rydberg_time: float
    """The time in Rydberg levels in seconds, summed over atoms and averaged over ground states."""
    bandwidth: float
    """The Nyquist frequency of the spline's knots in Hz, on either side of the carrier."""

    def __post_init__(self) -> None:
        self._store(samples=_checks.frozen(self.samples), phases=_checks.frozen(self.phases, float))

    @property
    def duration(self) -> float:
        """In seconds."""
        return len(self.samples) * self.dt

    @property
    def diagonal(self) -> np.ndarray:
        """The nine entries of the gate that the pulse makes, local phases included."""
        entangling = 2 * np.pi / 3 * self.power * np.outer(range(3), range(3))
        return np.exp(1j * (entangling + np.add.outer(self.phases, self.phases))).ravel()


def quiet_sample_time(pair: AtomPair, longest: float) -> float:
    """The longest dt up to `longest` at which the steps between samples excite |r r> least.

    Their kicks add up when V dt is a multiple of 2 pi, and alternate in sign halfway between.
    """
    turns = abs(pair.blockade) * _checks.positive("longest", longest) / (2 * np.pi)
    return longest if turns <= 0.5 else longest * (math.floor(turns - 0.5) + 0.5) / turns


def find_cz_pulse(
    pair: AtomPair, limit: float, dt: float, *, power: int = 1, doppler_hz: float = 0.0
) -> CZPulse:
    """The pulse for CZ^power with the least error from decay and Doppler shifts that is found.

    `limit` bounds |Omega| in rad/s, so it is pi times the largest Rabi frequency in Hz.
    `doppler_hz` is the rms detuning of each atom. The same arguments give the same pulse. The error
    grows when V is within the band of a multiple of the sample rate; see `quiet_sample_time`.
    """
    _checks.instance("pair", pair, AtomPair)
    limit, dt = _checks.positive("limit", limit), _checks.positive("dt", dt)
    power = _checks.choice("power", _checks.integer("power", power, None), (1, -1))
    doppler = 2 * np.pi * _checks.non_negative("doppler_hz", doppler_hz)
    if doppler and pair.lifetime == math.inf:
        raise InputError("a Doppler width is weighed against decay, so it needs a finite lifetime")
    band = (np.abs(pair.energies).max() + 2 * limit) / (2 * np.pi)
    spacing = max(1 / (KNOTS_PER_PERIOD * band), LEAST_KNOT_SPACING)
    if dt > spacing:
        raise DeviceLimitError(
            f"samples of {dt:.3g} s are too long for a Rydberg pulse at this field and Rabi limit; "
            f"they may last at most {spacing:.3g} s"
        )
    turns = abs(pair.blockade) * dt / (2 * np.pi)
    if round(turns) and abs(turns - round(turns)) < band * dt:
        raise DeviceLimitError(
            f"the blockade is {turns:.3f} times the sample rate, so the steps between samples "
            f"excite both atoms in resonance; use samples of {quiet_sample_time(pair, dt):.4g} s"
        )
    tried = 0.0
    # Tones that the Rabi frequency does not resolve need more time than the first duration gives.
    resolved = np.abs(pair.energies).max() > 2 * limit
    for stretch in STRETCHES if resolved else STRETCHES[1:]:
        count = math.ceil(stretch * RABI_PERIODS * np.pi / limit / dt) + 1
        splines = math.floor((count - 1) * dt / spacing) - 3
        if splines > MAX_SPLINES or count > MAX_SAMPLES:
            if tried:
                break
            raise SizeLimitError(
                f"a Rydberg pulse would last {count * dt:.3g} s, with {count} samples and "
                f"{splines} spline coefficients, and the limits are {MAX_SAMPLES} and "
                f"{MAX_SPLINES}; raise the Rabi limit, lengthen the samples or lower the field"
            )
        tried = count * dt
        if splines < 1 or abs(pair.blockade) * tried < LEAST_BLOCKADE_PHASE:
            continue
        if pulse := _search(pair, limit, dt, power, doppler, count, splines):
            return pulse
    raise DeviceLimitError(
        f"no Rydberg pulse of up to {tried:.3g} s was found that makes the gate with a blockade of "
        f"{pair.blockade / (2 * np.pi):.3g} Hz, a Rabi frequency of at most {limit / np.pi:.3g} Hz "
        f"and ground levels that span {np.ptp(pair.energies) / (2 * np.pi):.3g} Hz; the blockade "
        "should be well above the Rabi frequency, and the span comparable with it"
    )


def _search(
    pair: AtomPair, limit: float, dt: float, power: int, doppler: float, count: int, splines: int
) -> CZPulse | None:
    """The best pulse of `count` samples, or None if no finalist can be made exact."""
    span = (count - 1) * dt

    def on_grid(samples: float, width: float) -> PulseCost:
        size = min(round(samples), count)
        return PulseCost(pair, limit, spline_basis(size, splines), span / (size - 1), power, width)

    coarse = on_grid(COARSE_GRID * (splines + 3), 0.0)
    rng = np.random.default_rng(0)
    loose, tight = coarse.pull(LOOSE), coarse.pull(TIGHT)
    paths = [
        descend(coarse, _start(coarse, pair.energies / limit, rng), loose, NEWTON_STEPS)
        for _ in range(np.clip(START_WORK // splines**2, *STARTS))
    ]
    paths.sort(key=lambda path: coarse.value(path, loose))
    paths = [descend(coarse, path, tight, NEWTON_STEPS) for path in paths[: 3 * FINALISTS]]
    paths.sort(key=lambda path: coarse.value(path, tight))
    if np.abs(paths[0].misses).max() > HOPELESS:
        return None

    fine = on_grid(FINE_GRID * (splines + 3), doppler)
    basis = spline_basis(count, splines)
    tone = TONE * np.exp(-1j * pair.blockade * dt * np.arange(count))[:, None]
    played = PulseCost(pair, limit, np.hstack([basis, tone * basis]), dt, power, 0.0)
    pull = fine.pull(TIGHT)
    paths = [descend(fine, fine.evolve(p.variables), pull, NEWTON_STEPS) for p in paths[:FINALISTS]]
    for path in sorted(paths, key=lambda path: fine.value(path, pull)):
        variables = np.insert(_refined(fine, path).variables, 2 * splines, np.zeros(2 * splines))
        variables = make_exact(played, played.evolve(variables)).variables
        samples = limit * played.samples(variables)
        time = float(rydberg_times(pair, samples, dt).mean())
        pulse = CZPulse(samples, dt, power, variables[-4:-1], time, (splines + 3) / span / 2)
        made = ground_amplitudes(AtomPair(pair.energies, pair.blockade, math.inf), samples, dt)
        infidelity = 1 - abs(np.vdot(pulse.diagonal, made) / 9) ** 2
        if infidelity < INFIDELITY and np.abs(samples).max() <= limit:
            return pulse
    return None


def _start(cost: PulseCost, resonances: np.ndarray, rng: np.random.Generator) -> Evolution:
    """Two tones near the `resonances` of levels 1 and 2, under a flat-topped envelope.

    Those levels couple most strongly, and the best pulses found hardly excite level 0. They also
    obey Omega(-t) = conj Omega(t), and so does each start.
    """
    times = (np.arange(len(cost.basis)) - (len(cost.basis) - 1) / 2) * cost.step
    tones = np.exp(1j * np.outer(times, resonances[1:] + rng.normal(0, START_DETUNING, 2)))
    mixing, width = rng.uniform(0, np.pi), rng.uniform(*START_WIDTHS) * np.ptp(times)
    wave = np.exp(-((times / width) ** 4)) * (tones @ [np.cos(mixing), np.sin(mixing)])
    wave *= rng.uniform(1, 2) / np.abs(wave).max()
    wave /= np.maximum(np.abs(wave), 1)
    coefficients = np.linalg.lstsq(cost.basis, wave, rcond=None)[0]
    path = cost.evolve(np.concatenate([coefficients.view(float), np.zeros(4)]))
    # The blocks |j j> give each local phase up to pi; a shift of all three by pi changes nothing.
    halves = np.angle(path.final[[0, 3, 5], 0, 0]) / 2
    options = [
        cost.evolve(np.concatenate([path.variables[:-4], halves + np.array([*flips, 0]), [0]]))
        for flips in itertools.product((0, np.pi), repeat=2)
    ]
    return min(options, key=lambda option: np.linalg.norm(option.misses))


def _refined(cost: PulseCost, path: Evolution) -> Evolution:
    """The method of multipliers, nu <- nu + 2 mu miss, which leads to the best exact pulse."""
    pull = cost.pull(TIGHT)
    for _ in range(MULTIPLIER_ROUNDS):
        pull = pull + 2 * TIGHT * cost.weights[:, None] * path.misses
        path = descend(cost, path, pull, NEWTON_STEPS)
    return path

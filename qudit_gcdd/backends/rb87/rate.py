"""How many samples a control period gets.

Held samples make the gate exactly at any rate, but between their edges they stray from the control.
That changes each harmonic of the noise by a share of order dt^2, and leaves a part of order dt^2 of
each coupling undecoupled. The better the protection, the sooner that part matters.

Let n be the samples per cycle of the fastest control, and N the cycles of the slowest in a gate
time. The undecoupled part is of order 1 / n^2, so its error is of order 1 / n^4 whatever N. That
must stay a small share of the schedule's own error, which gives three laws:

- Above the bath's cutoff, what a smooth control leaves comes from switching it on and off and from
  the Lamb shift, and is of order 1 / N^2. So n = c sqrt(N).
- A time-symmetric cycle, which jumps, cancels that order and leaves 1 / N^4. So n = c N.
- What a fast site leaves of a joint coupling is decoupled by the slow site alone, to an error of
  order 1 / (n^4 N^2), where the schedule has 1 / (r N)^2 for a ratio r of speeds. So n = c sqrt(r).

The coefficients c depend on the noise. benchmarks/sampling.py measures those that keep the error
within 5% for the paper's bath and several couplings. The margins above them are a judgement.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.control import Control
from qudit_gcdd.control.base import SiteControl, highest_harmonic, joint_cycle, joint_unitary
from qudit_gcdd.errors import InputError, SolverError, warn
from qudit_gcdd.linalg.exponentials import MAX_PHASE
from qudit_gcdd.linalg.tensor import dagger, embed, traceless
from qudit_gcdd.noise import Coupling, NoiseModel
from qudit_gcdd.noise.fitting.sketch import is_long_table
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.pulses.grid import grid_periods, samples_per_period
from qudit_gcdd.pulses.program import MAX_PROGRAM_BYTES
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.estimate.layers import ErrorSum

_FEWEST_PER_CYCLE = 36
"""The n at which the changed harmonics alone move the error by about 2%: measured, 2.2% at most."""

_STANDARD = 12
"""c of sqrt(N) under the paper's control. The largest measured is 9.7."""

_TUNED = 26
"""c of sqrt(N) under a tuned control, whose own error is smaller. The largest measured is 15.9."""

_TUNED_WITH_NOISE = 22
"""The same, as a floor when the noise is known: the estimate leaves out the changed Lamb shift. The
margin is smaller, because the estimate covers the rest."""

_JUMPING = 3.5
"""c of N. The largest measured is 3.05, at 128 periods."""

_JOINT = 27
"""c of sqrt(r). The measured value is 20.6, at r = 9 and at r = 18."""

_UNDECOUPLED_SHARE = 0.015
"""A judgement: half of the 3% that the changed harmonics leave of the 5% allowed."""

_NEGLIGIBLE = 2e-10
"""A judgement: an error this small, twice the solver's lowest tol, is worth no more samples."""

_ESTIMATE_SECONDS = 10.0
"""A judgement of how long a user will wait for pulses. Beyond it, the three laws serve."""

_EXCERPT_CELLS = 400
"""Layers times atoms. Measured: the estimates for these take 2 s if all gates differ."""

_EXCERPT_SECONDS = 4.0
"""An excerpt takes about three estimates, which together then keep near `_ESTIMATE_SECONDS`."""

_TABLE_GATE_TIMES = 12
"""A judgement: the longest excerpt under a long table, whose lines grow with the duration."""

_QUTRIT_HARMONIC = 8
"""The highest harmonic of a qutrit's control at multiplier 1: d^2 - 1."""

_DIFFERENCE_STEP = 1e-6
"""In cycles. A central difference then errs by about 1e-10, from truncation and rounding alike."""

_MOST_ENTRIES = 2**20
"""A judgement: 16 MB for a stack of matrices over one cycle."""

_ROUNDING = 1e-12
"""A judgement: a rate that was printed to 15 digits and typed in again must be accepted."""

_EXACT_UP_TO = 1e15
"""The whole numbers that the 15 digits of a message show exactly."""


def lowest_default(schedule: ProtectedSchedule) -> int:
    """The samples per period that keep the harmonics of the noise to about 2%."""
    return per_period(schedule, _FEWEST_PER_CYCLE)


def lowest_exact(schedule: ProtectedSchedule) -> int:
    """The fewest samples per period that make the gates. They are no use against noise."""
    return max(1, math.ceil(_phase_per_period(schedule) / MAX_PHASE))


def default_rate(schedule: ProtectedSchedule, noise: NoiseModel | None) -> int:
    """The samples per period at which the error under noise is within 5% of the schedule's.

    If the noise is known, the error from the undecoupled part is estimated. Otherwise the rate is
    the one that baths like the paper's were measured to need. A large schedule gets the higher of
    that and an estimate that is extrapolated from an excerpt.
    """
    if not _fastest(schedule) or not schedule.layers:
        return lowest_default(schedule)
    speeds = schedule.frequency_multipliers
    periods = schedule.periods * min(speeds)
    # Tuning and counter-terms cancel a large Lamb shift, which a small change in it can undo.
    delicate = schedule.control == "tuned" or bool(schedule.counter_terms)
    needed = 0
    if noise is not None:
        couplings, large = acting_couplings(noise), _cells(schedule) > _EXCERPT_CELLS
        least = per_period(schedule, _TUNED_WITH_NOISE * math.sqrt(periods) * delicate)
        try:
            if not _is_long(schedule) and _seconds(schedule, couplings) <= _ESTIMATE_SECONDS:
                return max(_for_errors(schedule, *_errors(schedule, schedule, couplings)), least)
        except SolverError:  # a table is too rough to follow for so long
            large = True
        if large and (errors := _extrapolated(schedule, couplings)):
            needed = _for_errors(schedule, *errors)
    local = (_TUNED if delicate else _STANDARD) * math.sqrt(periods)
    jumping = _JUMPING * periods * (not all(control.smooth for control in schedule.controls))
    joint = _JOINT * math.sqrt(max(speeds) / min(speeds))
    return max(needed, per_period(schedule, max(local, jumping, joint)))


def checked_rate(schedule: ProtectedSchedule, sample_rate_hz: float) -> Fraction:
    """The samples per period at a user's rate, which is taken as it is or refused."""
    rate = _checks.positive("sample_rate_hz", sample_rate_hz)
    periods = grid_periods(schedule)
    step = 1 / (periods * schedule.period)
    lowest = max(1, math.ceil(periods * _phase_per_period(schedule) / MAX_PHASE))
    if rate < lowest * step * (1 - _ROUNDING):
        raise InputError(
            f"sample_rate_hz = {rate:.15g} is too low for this schedule: it must be at least "
            f"{lowest * step:.15g}"
        )
    ratio = samples_per_period(schedule, 1 / rate)
    if ratio is None:
        below = max(lowest, math.floor(min(rate / step, _EXACT_UP_TO)))
        raise InputError(
            f"sample_rate_hz = {rate:.15g} does not divide every layer into whole samples: it must "
            f"be a multiple of {step:.15g}, such as {below * step:.15g} or "
            f"{(below + 1) * step:.15g}; or change the gate time"
        )
    if ratio <= 2 * _fastest(schedule):
        warn(
            f"sample_rate_hz = {rate:.6g} is too low to follow the control: the gates stay exact, "
            f"but much of the protection is lost. The default is at least "
            f"{lowest_default(schedule) / schedule.period:.6g}"
        )
    return ratio


def per_period(schedule: ProtectedSchedule, per_cycle: float) -> int:
    """From samples per cycle of the fastest control, whose highest harmonic is 8 for a qutrit."""
    decoupling = math.ceil(max(per_cycle, _FEWEST_PER_CYCLE)) * _fastest(schedule)
    return max(-(-decoupling // _QUTRIT_HARMONIC), lowest_exact(schedule))


def _is_long(schedule: ProtectedSchedule) -> bool:
    """Whether it is longer than an excerpt, and its program `is_long` at any default rate."""
    joint = sum(9 ** len(gate.sites) for gate in schedule.gates if len(gate.sites) > 1)
    numbers = 9 * len(schedule.dims) * schedule.total_periods + joint * schedule.periods
    size = 16 * numbers * lowest_default(schedule)
    return _cells(schedule) > _EXCERPT_CELLS and size > MAX_PROGRAM_BYTES


def _cells(schedule: ProtectedSchedule) -> int:
    return len(schedule.layers) * len(schedule.dims)


def _seconds(
    schedule: ProtectedSchedule, couplings: Sequence[Coupling], sketched: bool = False
) -> float:
    return ErrorSum(schedule, couplings, sketched=sketched).cost().seconds


def _excerpt(schedule: ProtectedSchedule, pairs: int) -> ProtectedSchedule:
    """Pairs of successive layers of gates from all along the schedule, one after another.

    The rate goes with the fourth root of a ratio of two errors, so it needs that only roughly.
    An atom keeps only its first partners, because the estimate follows a small linked group as a
    whole, which is slow.
    """
    starts = sorted({gate.start for gate in schedule.gates})
    firsts = (len(starts) * (2 * k + 1) // (2 * pairs) for k in range(pairs))
    chosen = sorted({start for first in firsts for start in starts[max(first - 1, 0) : first + 1]})
    moved = {start: k * schedule.periods for k, start in enumerate(chosen)}
    linked: dict[int, set[int]] = {}
    gates = []
    for gate in (gate for gate in schedule.gates if gate.start in moved):
        sites = set(gate.sites)
        if len(sites) > 1:
            if any(linked.get(site, sites) != sites for site in sites):
                continue
            linked |= dict.fromkeys(sites, sites)
        gates.append(replace(gate, start=moved[gate.start]))
    return replace(
        schedule, gates=tuple(gates), total_periods=max(len(chosen), 2) * schedule.periods
    )


def _extrapolated(
    schedule: ProtectedSchedule, couplings: Sequence[Coupling]
) -> tuple[float, float] | None:
    """`_errors` from an excerpt and from the longest wait. None if even that is slow to find.

    The time without any gate counts as so many of the longest wait.
    """
    tables = any(is_long_table(coupling.bath) for coupling in couplings)
    most = _TABLE_GATE_TIMES * schedule.periods if tables else schedule.total_periods
    pairs = max(1, min(_EXCERPT_CELLS // len(schedule.dims), most // schedule.periods) // 2)
    while _seconds(excerpt := _excerpt(schedule, pairs), couplings, True) > _EXCERPT_SECONDS:
        if not (pairs := pairs // 2):
            return None
    waits = [layer.periods for layer in schedule.layers if not layer.gates and layer.periods >= 4]
    half = excerpt.total_periods // (2 * schedule.periods) * schedule.periods
    busy = schedule.total_periods - sum(waits)
    own, _, excess = _grown(excerpt, half, busy, schedule, couplings)
    if waits:
        length = min(max(waits), most) // 4 * 4  # its half has whole mirrored cycles
        idle = replace(schedule, gates=(), total_periods=length)
        whole, once, leftover = _grown(idle, length // 2, max(waits), schedule, couplings)
        own += sum(waits) / max(waits) * (whole - once)
        excess += sum(waits) / max(waits) * leftover
    return own, excess


def _grown(
    part: ProtectedSchedule,
    half: int,
    periods: int,
    schedule: ProtectedSchedule,
    couplings: Sequence[Coupling],
) -> tuple[float, float, float]:
    """Its own error, the share that comes once, and the excess, had the part so many `periods`.

    The undecoupled part's error grows as t^p. Under slow noise p is 2, unless the gates scramble
    that part, so the first `half` periods and the whole give p. The own error may be as steep.
    More often much of it comes once, from switching the control on, and it follows a line.
    """
    length, gates = part.total_periods, tuple(gate for gate in part.gates if gate.start < half)
    early = _errors(replace(part, gates=gates, total_periods=half), schedule, couplings)
    own, excess = late = _errors(part, schedule, couplings)
    own_power, power = (
        math.log(b / a, length / half) if min(a, b) > 0 else 1.0
        for a, b in zip(early, late, strict=True)
    )
    power, slope = min(max(power, 1.0), 2.0), max(own - early[0], 0.0) / (length - half)
    steep = own * (periods / length) ** min(max(own_power, 0.0), power)
    once = max(own - slope * length, 0.0)
    return max(own + slope * (periods - length), steep), once, excess * (periods / length) ** power


def _errors(
    part: ProtectedSchedule, schedule: ProtectedSchedule, couplings: Sequence[Coupling]
) -> tuple[float, float]:
    """The part's own error, and that from what the schedule's lowest default leaves undecoupled.

    For less than the whole schedule, a sketch of each long table is enough. Any other bath is
    its own sketch, which the tuning has often fitted already.
    """
    start, speeds = lowest_default(schedule), schedule.frequency_multipliers
    sketched = part is not schedule or not any(is_long_table(c.bath) for c in couplings)
    excess = _leftover_error(part, couplings, set(speeds), start, sketched)
    # What a fast site leaves of a joint coupling is decoupled only by the slow sites.
    mixed = [c for c in couplings if len({speeds[site] for site in c.sites}) > 1]
    for speed in {speeds[site] for coupling in mixed for site in coupling.sites}:
        excess += _leftover_error(part, mixed, {speed}, start, sketched)
    return float(ErrorSum(part, couplings, sketched=sketched).run()), excess


def _for_errors(schedule: ProtectedSchedule, own: float, excess: float) -> int:
    """The samples per period that make the undecoupled part small.

    Its error falls as 1 / n^4, so one estimate at n_0 gives n = n_0 (error / allowed)^(1/4).
    """
    allowed = max(_UNDECOUPLED_SHARE * own, _NEGLIGIBLE)
    return math.ceil(lowest_default(schedule) * max(1.0, excess / allowed) ** 0.25)


def _leftover_error(
    schedule: ProtectedSchedule,
    couplings: Sequence[Coupling],
    speeds: set[int],
    per_period: int,
    sketched: bool,
) -> float:
    """The error from what the held controls with the multipliers `speeds` fail to average."""
    off = Control.off(3)
    held = [c if c.multiplier in speeds else off for c in schedule.controls]
    others = tuple(off if c.multiplier in speeds else c for c in schedule.controls)
    leftovers = [
        replace(
            coupling,
            terms=tuple(
                (_undecoupled([held[site] for site in sites], matrix) / per_period**2, sites)
                for matrix, sites in coupling.terms
            ),
        )
        for coupling in couplings
    ]
    rest = replace(schedule, controls=others, counter_terms=())
    return ErrorSum(rest, leftovers, sketched=sketched).run().incoherent


def _undecoupled(controls: Sequence[SiteControl], operator: np.ndarray) -> np.ndarray:
    """The time average of U^+ A U that held samples add, over dt^2, with time in periods.

    Within a sample the held propagator is exp(-i H' s (dt - s) / 2) U, so this is the average of
    i U^+ [H', A] U / 12.
    """
    count = min(2 * math.ceil(highest_harmonic(controls)) + 1, _MOST_ENTRIES // operator.size | 1)
    cycle = joint_cycle(controls)
    times, dims = (np.arange(cycle * count) + 0.5) / count, [3] * len(controls)
    slope = np.zeros((len(times), *operator.shape), dtype=complex)
    for wire, control in enumerate(controls):
        step = _DIFFERENCE_STEP / control.multiplier
        change = control.hamiltonian(times + step) - control.hamiltonian(times - step)
        slope += embed(change / (2 * step), [wire], dims)
    frames = joint_unitary(controls, times)
    return 1j * (dagger(frames) @ (slope @ operator - operator @ slope) @ frames).mean(axis=0) / 12


def _fastest(schedule: ProtectedSchedule) -> int:
    """The highest harmonic of any one site."""
    return math.ceil(max(control.highest_harmonic for control in schedule.controls))


def _phase_per_period(schedule: ProtectedSchedule) -> float:
    """A bound on the norm of the traceless Hamiltonian of any gate or idle atom, per period."""
    norms = {control: control.norm for control in set(schedule.controls)}
    idle = [norms[control] for control in schedule.controls]
    for site, term in enumerate(schedule.counter_terms):
        idle[site] += float(np.linalg.norm(traceless(term), 2)) * schedule.period
    busy = (g.width / schedule.periods + sum(idle[s] for s in g.sites) for g in schedule.gates)
    return max(*idle, *busy, 0.0)

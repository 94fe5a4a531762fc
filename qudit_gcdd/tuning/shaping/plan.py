"""From the gates of a circuit to one gate time and a shaped control for each site."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby

import numpy as np

from qudit_gcdd._tables import quantity
from qudit_gcdd.control.shaped import Loop, ShapedControl
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.errors import DeviceLimitError, warn
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.linalg.generators import fourier_matrix, narrowest_generator
from qudit_gcdd.linalg.tensor import traceless
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ScheduledGate
from qudit_gcdd.tuning.shaping.durations import longer, protected_duration
from qudit_gcdd.tuning.shaping.library import Found, Request, Shaping, searched
from qudit_gcdd.tuning.shaping.results import Failure, Shaped
from qudit_gcdd.tuning.shaping.site_noise import Fields, site_amplitudes, site_fields

_LENGTHENINGS = 6
"""A judgement: by then the gate time is five times its default, and something else is wrong."""

_REPEATS = (1, 5, 25)
"""An idle is designed for the first of these that is at least half of its site's longest wait.

Designed for one, 25 idles in a row had 27 times the error. Each value costs one search.
"""

_FIT = (0.75, 1.5)
"""A judgement: the factors by which a gate time may change, so that delays are whole multiples."""

_DIGITS = 13
"""Generators that agree to this many decimals share a waveform, which is exact to 1e-11."""


@dataclass(frozen=True, eq=False)
class Planner:
    """The searches of one compilation, on `count` sites."""

    shaping: Shaping
    count: int
    noise: NoiseModel | None
    protect: bool
    seed: int
    executor: Executor | None
    progress: bool | None

    def gate_time(self, gates: Sequence[ScheduledGate], delays: Sequence[float]) -> float:
        """The first duration, from the device's default up, at which every gate is found."""
        duration = _fitted(self._default_time(gates), delays, self.protect)
        for _ in range(_LENGTHENINGS):
            names = {
                self._request(gate, site, duration): gate for gate in gates for site in gate.sites
            }
            failure = self._first_failure(self._searched(names))
            if failure is None or failure[1].reason != "too short":
                break
            duration = _fitted(longer(duration), delays, False)
        return duration

    def controls(
        self, gates: Sequence[ScheduledGate], total: int, duration: float
    ) -> tuple[ShapedControl, ...]:
        """For `total` periods of `duration`, with the gates in the order of their starts."""
        runs: list[list[tuple[ScheduledGate | None, int]]] = [[] for _ in range(self.count)]
        free = [0] * self.count
        for gate in gates:
            for site in gate.sites:
                runs[site] += [(None, gate.start - free[site]), (gate, 1)]
                free[site] = gate.start + 1
        names: dict[Request, str] = {}
        planned = []
        for site, own in enumerate(runs):
            own = [run for run in [*own, (None, max(total, 1) - free[site])] if run[1]]
            wait = max((count for gate, count in own if gate is None), default=1)
            planned.append([(self._request(g, site, duration, wait), g, n) for g, n in own])
            for request, played, _ in planned[-1]:
                what = "the idle" if played is None else f"the gate {played.label!r}"
                names.setdefault(request, f"{what} on site {site}")
        found = self._required(names)
        self._warn_if_exposed(found, names)
        loops: dict[tuple[Request, bytes], Loop] = {}

        def loop(request: Request, gate: ScheduledGate | None, site: int) -> Loop:
            own = self._generator(gate, site)
            if (key := (request, own.tobytes())) not in loops:
                loops[key] = Loop(_waveform(found[request]), own, duration)
            return loops[key]

        return tuple(
            _merged([(loop(request, gate, site), count) for request, gate, count in own])
            for site, own in enumerate(planned)
        )

    def _generator(self, gate: ScheduledGate | None, site: int) -> np.ndarray:
        """What the site's own waveform does in a gate. Under an idealised one, it idles."""
        if gate and len(gate.sites) == 1:
            return gate.generator
        if gate and (entangler := self.shaping.entangler):
            if (key := gate.generator.tobytes()) not in self._parts:
                parts = entangler.before(gate.unitary(), gate.label)
                self._parts[key] = [narrowest_generator(part) for part in parts]
            return self._parts[key][gate.sites.index(site)]
        return np.zeros_like(self.shaping.qudit.drift)

    def _request(
        self, gate: ScheduledGate | None, site: int, duration: float | None, wait: int = 1
    ) -> Request:
        joint, entangler = gate is not None and len(gate.sites) > 1, self.shaping.entangler
        generator = self._generator(gate, site)
        if joint and entangler and duration:  # the waveform ends early, and the drift goes on
            rest = entangler.rest(duration)
            target = exponential(self.shaping.qudit.drift, -rest) @ exponential(generator)
            generator, duration = narrowest_generator(target), duration - rest
        request = Request(self.shaping, traceless(generator).round(_DIGITS), self.seed, duration)
        if not self.protect:
            return request
        fields = self._fields[site]
        repeats = next((n for n in _REPEATS if 2 * n >= wait), _REPEATS[-1])
        return replace(
            request,
            shaping=replace(self.shaping, amplitude_rms=self._amplitudes[site]),
            fields=fields,
            repeats=repeats if fields and gate is None else 1,
            shifted=bool(fields) and joint and not entangler,
        )

    def _default_time(self, gates: Sequence[ScheduledGate]) -> float:
        qudit = self.shaping.qudit
        if self.protect:
            sites = {site for gate in gates for site in gate.sites} or range(self.count)
            found = protected_duration(qudit, modelled=all(self._fields[site] for site in sites))
            if isinstance(found, Failure):
                raise DeviceLimitError(f"no gate time could be chosen: {found.message}")
            return found
        # With nothing else to go by, it is the time of a Fourier gate.
        fourier = ScheduledGate("H", (0,), narrowest_generator(fourier_matrix(qudit.dim)), 0)
        own = [(g, s) for g in gates for s in g.sites if traceless(self._generator(g, s)).any()]
        names = {
            self._request(gate, site, None): f"the gate {gate.label!r}"
            for gate, site in own or [(fourier, 0)]
        }
        longest = max(_waveform(found).duration for found in self._required(names).values())
        if self.shaping.entangler and any(len(gate.sites) > 1 for gate in gates):
            longest += self.shaping.entangler.slot
        unit = 10.0 ** (math.floor(math.log10(longest)) - 1)
        return float(f"{math.ceil(longest / unit) * unit:.1e}")

    def _searched(self, requests: Mapping[Request, object]) -> dict[Request, Found]:
        return searched(list(requests), self.executor, self.progress)

    def _required(self, names: Mapping[Request, str]) -> dict[Request, Found]:
        found = self._searched(names)
        if failure := self._first_failure(found):
            request, why = failure
            advice = ""
            if why.reason == "too short" and request.duration:
                advice = ". Without gate_time, the compiler looks for one that is long enough"
            raise DeviceLimitError(
                f"no waveform was found for {names[request]}: {why.message}{advice}"
            )
        return found

    @staticmethod
    def _first_failure(found: Mapping[Request, Found]) -> tuple[Request, Failure] | None:
        return next(((r, x) for r, x in found.items() if isinstance(x, Failure)), None)

    @staticmethod
    def _warn_if_exposed(found: Mapping[Request, Found], names: Mapping[Request, str]) -> None:
        exposed = {r: x for r, x in found.items() if isinstance(x, Shaped) and not x.protected}
        if exposed:
            request = max(exposed, key=lambda request: exposed[request].leftover)
            worst = exposed[request]
            predicted = f", and its error is about {worst.infidelity:.1e}" * bool(request.fields)
            warn(
                f"{names[request]} is poorly protected in {quantity(worst.waveform.duration, 's')}"
                f": it keeps {worst.leftover:.0%} of the error without any averaging{predicted}. "
                f"A longer gate_time or a higher max_amplitude_hz helps, unless the noise is "
                f"faster than the drive"
            )

    @cached_property
    def _parts(self) -> dict[bytes, list[np.ndarray]]:
        return {}

    @cached_property
    def _fields(self) -> list[Fields]:
        return site_fields(self.noise, self.count)

    @cached_property
    def _amplitudes(self) -> list[float]:
        return site_amplitudes(self.noise, self.count, self.shaping.amplitude_rms)


def _waveform(found: Found) -> Waveform:
    assert not isinstance(found, Failure)
    return found.waveform if isinstance(found, Shaped) else found


def _merged(runs: Sequence[tuple[Loop, int]]) -> ShapedControl:
    groups = groupby(runs, key=lambda run: run[0])
    return ShapedControl(tuple((loop, sum(n for _, n in own)) for loop, own in groups))


def _fitted(duration: float, delays: Sequence[float], may_shorten: bool) -> float:
    """A duration nearby of which every delay is a whole multiple, if there is one."""
    exact = [Fraction(f"{delay:.12g}") for delay in set(delays) if delay]
    if not exact:
        return duration
    scale = math.lcm(*(delay.denominator for delay in exact))
    unit = math.gcd(*(int(delay * scale) for delay in exact)) / scale
    counts = [math.ceil(unit / duration - 1e-9)] * may_shorten + [int(unit / duration + 1e-9)]
    fitting = (unit / n for n in counts if n and _FIT[0] <= unit / n / duration <= _FIT[1])
    return next((float(f"{found:.15g}") for found in fitting), duration)

"""Which operators couple a register to which baths."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise.baths import Bath, Memoryless

MAX_AMPLITUDE_RMS = 0.2
"""Beyond this, a Gaussian factor on the drive would turn negative within five deviations."""


@one_thread
@dataclass(frozen=True, eq=False)
class Coupling(Record):
    """H_int = A (x) B + A^+ (x) B^+ with one bath, where A is a sum of local terms.

    Attributes:
        terms: Pairs (matrix, sites). There is one, unless several sites share the bath.
        bath: The bath. It is independent of every other coupling's, even an equal one.
        label: The name under which its share of an error is reported.
    """

    terms: tuple[tuple[np.ndarray, tuple[int, ...]], ...]
    bath: Bath
    label: str

    def __post_init__(self) -> None:
        self._store(terms=tuple((_checks.frozen(m), tuple(sites)) for m, sites in self.terms))

    def __hash__(self) -> int:
        return hash(self._values())  # not remembered, since that of the bath may change

    @property
    def sites(self) -> tuple[int, ...]:
        """Every site that a term acts on, in increasing order."""
        return tuple(sorted({site for _, sites in self.terms for site in sites}))


@dataclass(frozen=True)
class AmplitudeNoise:
    """A factor 1 + e on the drive of `sites`, where e is Gaussian and constant in each run."""

    rms: float
    sites: tuple[int, ...]
    label: str


@one_thread
class NoiseModel:
    """The noise on the physical sites of a register.

    >>> from qudit_gcdd import OhmicBath
    >>> noise = NoiseModel([3, 3])
    >>> jz = np.diag([-1, 0, 1])
    >>> noise.add(0.1 * np.kron(jz, jz), [0, 1], OhmicBath(cutoff_hz=4e3, thermal_hz=4e3))
    >>> noise
    <NoiseModel: dims (3, 3), 1 coupling>
    """

    def __init__(self, dims: Sequence[int]) -> None:
        self._dims = _checks.dimensions(dims)
        self._couplings: list[Coupling] = []
        self._amplitudes: list[AmplitudeNoise] = []

    @classmethod
    def damping_and_dephasing(
        cls, dims: Sequence[int], bath: Bath, strength: float = 0.1
    ) -> "NoiseModel":
        """The paper's two couplings on every wire, each with a bath of its own.

        With the central level c = (d - 1) // 2, damping is the sum over k != c of |c><k|, and
        dephasing the sum of |k><k| - |c><c|. Both are multiplied by `strength`.
        As `add` explains, a cold bath acts through the adjoint: this damping empties level c.
        """
        noise = cls(dims)
        strength = _checks.non_negative("strength", strength)
        for wire, dim in enumerate(noise.dims):
            centre = np.eye(dim)[(dim - 1) // 2]
            noise.add(strength * np.outer(centre, 1 - centre), [wire], bath, "damping")
            noise.add(strength * np.diag(1 - dim * centre), [wire], bath, "dephasing")
        return noise

    @classmethod
    def from_coherence_times(
        cls,
        dims: Sequence[int],
        t1: float | Sequence[float | None] | None = None,
        t2: float | Sequence[float | None] | None = None,
    ) -> "NoiseModel":
        """Memoryless decay and dephasing, as Lindblad terms with the labels "T1" and "T2".

        The times are those of levels 0 and 1: the population of 1 falls as exp(-t / T1), and the
        coherence between them as exp(-t / T2). Higher levels follow as in an oscillator. Level n
        decays to n - 1 at the rate n / T1, and the coherence of m and n at the rate
        (m + n) / (2 T1) + (m - n)^2 / T_phi, where 1 / T_phi = 1 / T2 - 1 / (2 T1). For other
        rates, use `add_lindblad`.

        No control removes these terms. A Ramsey time T2* that slow noise sets is not one of them:
        that is `QuasiStaticNoise` with rms_hz = sqrt(2) / (2 pi T2*), on diag(0, 1, ...).

        Args:
            dims: The dimension of each site.
            t1: In seconds; one for all sites, or one for each. None or infinity is no decay.
            t2: The same, and at most 2 T1. None is 2 T1, which is no further dephasing.
        """
        noise = cls(dims)
        rates = (_rates(name, times, len(noise.dims)) for name, times in (("t1", t1), ("t2", t2)))
        for site, (dim, decay, total) in enumerate(zip(noise.dims, *rates, strict=True)):
            levels, decay = np.arange(dim), decay or 0.0
            dephasing = 0.0 if total is None else total - decay / 2
            if dephasing < -1e-12 * decay:
                raise InputError(
                    f"t2 must be at most 2 t1 = {2 / decay:g} s, but on site {site} it is "
                    f"{1 / total if total else math.inf:g} s"
                )
            if decay:
                noise.add_lindblad(np.diag(np.sqrt(levels[1:]), 1), site, decay, "T1")
            if dephasing > 1e-12 * decay:
                noise.add_lindblad(np.diag(levels), site, 2 * dephasing, "T2")
        return noise

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return self._dims

    @property
    def couplings(self) -> tuple[Coupling, ...]:
        """The couplings, in the order in which they were added."""
        return tuple(self._couplings)

    @property
    def amplitude_noise(self) -> tuple[AmplitudeNoise, ...]:
        """The independent factors on the drive, each with its `rms`, `sites` and `label`."""
        return tuple(self._amplitudes)

    def add(
        self, operator: Any, wires: int | Sequence[int], bath: Bath, label: str | None = None
    ) -> None:
        """Add operator (x) B + operator^+ (x) B^+ on `wires`, with a bath of its own.

        B removes a quantum from the bath, so the operator is what happens to the register when it
        absorbs one. A cold bath acts through the adjoint alone. **For decay, give the raising
        operator**: |1><0| takes level 1 to level 0 at zero temperature, and the lowering operator
        |0><1| heats. `add_lindblad` is the other way round: its operator acts as written.

        With classical noise x(t), the operator must be Hermitian, and the term is
        2 pi x(t) operator.
        """
        self.add_shared([(operator, wires)], bath, label)

    def add_shared(
        self, terms: Sequence[tuple[Any, int | Sequence[int]]], bath: Bath, label: str | None = None
    ) -> None:
        """Couple the sum of several (operator, wires) terms to one bath, which they share."""
        _checks.instance("bath", bath, Bath)
        check = _checks.hermitian if bath.classical else _checks.matrix
        name = "the operator of classical noise" if bath.classical else "the operator"
        checked = []
        for term in _checks.sequence("terms", terms, "(operator, wires) pairs"):
            if not isinstance(term, tuple | list) or len(term) != 2:
                raise InputError(f"each term must be a pair (operator, wires), got {term!r}")
            sites = _checks.wires(term[1], len(self._dims))
            checked.append((check(name, term[0], [self._dims[site] for site in sites]), sites))
            if (largest := np.abs(checked[-1][0]).max()) and not 1e-60 < largest < 1e60:
                raise InputError(
                    f"{name} must be zero or of a size from 1e-60 to 1e60, got {largest:g}"
                )
        if not checked:
            raise InputError("terms must hold at least one (operator, wires) pair")
        label = f"bath {len(self._couplings)}" if label is None else label
        self._couplings.append(
            Coupling(tuple(checked), bath, _checks.instance("label", label, str))
        )

    def add_lindblad(
        self, operator: Any, wires: int | Sequence[int], rate: float, label: str | None = None
    ) -> None:
        """Add rate (L rho L^+ - {L^+ L, rho} / 2) with L = `operator`, and `rate` in 1/s.

        The operator acts as written: a lowering operator lowers. It has no memory, so no control
        removes it.
        """
        label = f"Lindblad term {len(self._couplings)}" if label is None else label
        self.add(operator, wires, Memoryless(rate), label)

    def add_amplitude_noise(
        self,
        rms: float,
        wires: int | Sequence[int] | None = None,
        shared: bool = False,
        label: str = "drive amplitude",
    ) -> None:
        """Let the amplitude of the drive vary from run to run, by a Gaussian factor 1 + e.

        For a pulse program, the factor is on every sample of a site's channels. For a schedule,
        it is on the terms of the Hamiltonian that drive that site alone.

        Args:
            rms: The standard deviation of e, at most 0.2.
            wires: The sites. By default all.
            shared: Whether they have the same e. Otherwise each has its own.
            label: The name under which its share of an error is reported.
        """
        checked_amplitude_rms("rms", rms)
        count = len(self._dims)
        sites = tuple(sorted(_checks.wires(range(count) if wires is None else wires, count)))
        groups = [sites] if _checks.instance("shared", shared, bool) else [(s,) for s in sites]
        _checks.instance("label", label, str)
        self._amplitudes += [AmplitudeNoise(float(rms), group, label) for group in groups]

    def scaled(self, factor: float) -> "NoiseModel":
        """A new model with operators and amplitude errors times `factor`; rates get its square."""
        factor = _checks.real("factor", factor)
        noise = NoiseModel(self._dims)
        for coupling in self._couplings:
            terms = [(factor * matrix, sites) for matrix, sites in coupling.terms]
            noise.add_shared(terms, coupling.bath, coupling.label)
        for own in self._amplitudes:
            noise.add_amplitude_noise(abs(factor) * own.rms, own.sites, True, own.label)
        return noise

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, NoiseModel):
            return NotImplemented
        return vars(self) == vars(other)

    def __repr__(self) -> str:
        count = len(self._couplings) + len(self._amplitudes)
        return f"<NoiseModel: dims {self._dims}, {count} coupling{'s' * (count != 1)}>"


def _rates(name: str, times: Any, count: int) -> list[float | None]:
    """One over the time of each site."""
    if times is None or isinstance(times, numbers.Number):
        times = [times] * count
    times = _checks.sequence(name, times, "times in seconds, or one time")
    if len(times) != count:
        raise InputError(f"{name} must be one time, or one for each of {count} sites, got {times}")
    return [
        None if t is None else 0.0 if np.array_equal(t, math.inf) else 1 / _checks.positive(name, t)
        for t in times
    ]


def checked_noise(noise: Any, dims: Sequence[int], owner: str) -> NoiseModel | None:
    """`noise`, if it is None or a model for the sites of `owner`, whose dimensions are `dims`."""
    if noise is not None and _checks.instance("noise", noise, NoiseModel).dims != tuple(dims):
        raise InputError(
            f"the noise model has dimensions {noise.dims}, but the sites of {owner} have "
            f"dimensions {tuple(dims)}"
        )
    return noise


def checked_amplitude_rms(name: str, rms: Any) -> float:
    """The relative error of an amplitude."""
    if _checks.non_negative(name, rms) > MAX_AMPLITUDE_RMS:
        raise InputError(
            f"{name} is a relative error, such as 3e-3 for 0.3%, and must be at most "
            f"{MAX_AMPLITUDE_RMS}, got {rms}"
        )
    return float(rms)

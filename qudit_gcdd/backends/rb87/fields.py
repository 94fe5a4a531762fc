"""Noise in the magnetic field, in tesla or gauss, and what it does to the qutrit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.rb87.levels import rubidium
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.generators import spin_operators
from qudit_gcdd.noise import (
    Bath,
    ClassicalNoise,
    NoiseModel,
    OneOverFNoise,
    QuasiStaticNoise,
    SpectralLine,
    units,
)
from qudit_gcdd.noise.curves import checked_curve

MAX_RMS_TESLA = 1e-3
"""10 G, which is twenty times the Earth's whole field. Noise beyond it means a wrong unit."""


def _zeeman_hz_per_tesla() -> float:
    """The shift of m = +1, which is negative: g_F is about -1/2."""
    return rubidium("microwave").zeeman_hz_per_tesla


@one_thread
@dataclass(frozen=True)
class Rb87FieldNoise:
    """A Gaussian field B(t) along the bias, which adds -2 pi (702.4 Hz / mG) B(t) Jz in F = 1.

    Make one with `static`, `line`, `one_over_f`, `spectrum` or `interop.load_field_spectrum`. Each
    needs the unit of the field: "T", "mT", "uT", "nT", "pT", "G", "mG" or "uG". The Zeeman effect
    is taken as linear.

    >>> noise = NoiseModel([3, 3])
    >>> Rb87FieldNoise.static(1, "mG").add_to(noise, shared=True)
    >>> round(noise.couplings[0].bath.rms_hz, 1)
    702.4

    Attributes:
        bath: The noise in the Larmor frequency, in Hz.
    """

    bath: Bath

    def __post_init__(self) -> None:
        if not (isinstance(self.bath, Bath) and self.bath.classical):
            raise InputError(
                f"make field noise with its unit, as in Rb87FieldNoise.static(1, 'mG'); got "
                f"{self.bath!r:.60}"
            )

    @classmethod
    def static(cls, rms: float, unit: str) -> "Rb87FieldNoise":
        """A field that is constant in each run, and varies between runs by `rms`."""
        return cls(QuasiStaticNoise(_larmor_hz(rms, unit)))

    @classmethod
    def line(
        cls, rms: float, unit: str, *, frequency_hz: float, width_hz: float = 0.0
    ) -> "Rb87FieldNoise":
        """Hum, as in `SpectralLine`. A sine of amplitude B has the rms B / sqrt(2)."""
        return cls(SpectralLine(_larmor_hz(rms, unit), frequency_hz, width_hz))

    @classmethod
    def one_over_f(
        cls, rms: float, unit: str, *, low_hz: float, high_hz: float, exponent: float = 1.0
    ) -> "Rb87FieldNoise":
        """A power law between two cutoffs, as in `OneOverFNoise`."""
        return cls(OneOverFNoise(_larmor_hz(rms, unit), low_hz, high_hz, exponent))

    @classmethod
    def spectrum(cls, table: Any, unit: str) -> "Rb87FieldNoise":
        """Rows of frequency in Hz and one-sided density, in a unit: "nT/sqrt(Hz)" or "G^2/Hz"."""
        size, order, magnetic = units.density(_checks.instance("unit", unit, str))
        if not magnetic:
            raise InputError(f"{unit!r} is not a unit of field; noise in Hz is a ClassicalNoise")
        f, values = np.asarray(
            checked_curve("table", _checks.array("table", table, float), None)[0]
        ).T
        power = size**2 * values ** (2 / order)
        _require_plausible(float(np.sqrt(np.diff(f) @ np.sqrt(power[1:] * power[:-1]))))
        return cls(ClassicalNoise(np.column_stack([f, power * _zeeman_hz_per_tesla() ** 2])))

    def add_to(
        self,
        noise: NoiseModel,
        atoms: int | Sequence[int] | None = None,
        shared: bool = False,
        label: str = "magnetic field",
    ) -> None:
        """Couple the field to atoms of `noise`.

        Args:
            noise: The model that gains the couplings.
            atoms: The sites. By default all.
            shared: Whether they see the same B(t). Otherwise each has an independent one.
            label: The name under which its share of an error is reported.
        """
        dims = _checks.instance("noise", noise, NoiseModel).dims
        sites = _checks.wires(range(len(dims)) if atoms is None else atoms, len(dims), "atom")
        if wrong := [site for site in sites if dims[site] != 3]:
            raise InputError(
                f"F = 1 of Rb-87 has three levels, but site {wrong[0]} has {dims[wrong[0]]}"
            )
        operator = np.sign(_zeeman_hz_per_tesla()) * spin_operators(3)[2]
        terms = [(operator, site) for site in sites]
        for group in [terms] if _checks.instance("shared", shared, bool) else [[t] for t in terms]:
            noise.add_shared(group, self.bath, label)


def _larmor_hz(rms: float, unit: str) -> float:
    size = units.tesla(unit) if isinstance(unit, str) else None
    if size is None:
        raise InputError(f"unit must be T, mT, uT, nT, pT, G, mG or uG, got {unit!r:.40}")
    field = _checks.non_negative("rms", rms) * size
    _require_plausible(field)
    return field * abs(_zeeman_hz_per_tesla())


def _require_plausible(rms_tesla: float) -> None:
    if rms_tesla > MAX_RMS_TESLA:
        raise InputError(
            f"this noise is about {rms_tesla * 1e4:.3g} G rms, and the limit is "
            f"{MAX_RMS_TESLA * 1e4:g} G; check its unit (1 mG is 100 nT)"
        )


@one_thread
def laboratory_noise(num_atoms: int = 1, amplitude_rms: float | None = 3e-3) -> NoiseModel:
    """A model of a room without a magnetic shield. It is an example, not a measurement.

    All parts are Gaussian and independent, also between atoms.

    ==================  ==========================================
    label               rms
    ==================  ==========================================
    "static field"      1 mG, constant in a run
    "mains 50 Hz"       1 mG
    "mains 150 Hz"      0.3 mG
    "1/f field"         0.3 mG, from 1 Hz to 10 kHz
    "drive amplitude"   `amplitude_rms`; None or 0 leaves it out
    ==================  ==========================================
    """
    noise = NoiseModel([3] * _checks.integer("num_atoms", num_atoms, 1, 10_000))
    parts = {
        "static field": Rb87FieldNoise.static(1, "mG"),
        "mains 50 Hz": Rb87FieldNoise.line(1, "mG", frequency_hz=50),
        "mains 150 Hz": Rb87FieldNoise.line(0.3, "mG", frequency_hz=150),
        "1/f field": Rb87FieldNoise.one_over_f(0.3, "mG", low_hz=1, high_hz=1e4),
    }
    for label, field in parts.items():
        field.add_to(noise, label=label)
    if amplitude_rms is not None and _checks.non_negative("amplitude_rms", amplitude_rms):
        noise.add_amplitude_noise(amplitude_rms)
    return noise

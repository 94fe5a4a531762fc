"""The sampled channels of a pulse program."""

from dataclasses import dataclass, field

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.tensor import dagger


@dataclass(frozen=True, eq=False)
class Channel(Record):
    """One modulated carrier on one site. The program's model says what it does there.

    Attributes:
        name: An identifier that is unique in its program, such as "atom0_colour2_pi".
        atom: The site that it drives.
        detuning_hz: How far the carrier lies above the transition that it drives.
        polarization: The change in m on absorption: -1, 0 or +1.
        samples: The complex Omega in rad/s, each held for `dt`. It is half the Rabi frequency.
    """

    name: str
    atom: int
    detuning_hz: float
    polarization: int
    samples: np.ndarray = field(repr=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isascii() and self.name.isidentifier()):
            raise InputError(
                f"a channel's name must be an identifier of ASCII letters, digits and "
                f"underscores, got {self.name!r}"
            )
        self._store(
            atom=_checks.integer(f"the atom of {self.name}", self.atom),
            detuning_hz=_checks.real(f"detuning_hz of {self.name}", self.detuning_hz),
            polarization=_checks.integer(
                f"the polarization of {self.name}", self.polarization, -1, 1
            ),
            samples=_checks.array(f"the samples of {self.name}", self.samples),
        )
        if self.samples.ndim != 1:
            raise InputError(
                f"the samples of {self.name} must have one axis, got shape {self.samples.shape}"
            )


@dataclass(frozen=True, eq=False)
class CarrierChannel(Channel):
    """A channel on resonance, whose samples modulate a carrier as Omega exp(+2 pi i f t).

    Attributes:
        carrier_hz: The frequency f. It is 0 if the drift is already in the carrier's frame.
    """

    carrier_hz: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(carrier_hz=_checks.real(f"carrier_hz of {self.name}", self.carrier_hz))


@dataclass(frozen=True, eq=False)
class RydbergPulse(Record):
    """One waveform on two atoms at once, while their own channels are dark.

    Attributes:
        atoms: The sites of its gate, in the gate's order.
        start: In seconds from the start of the program.
        dt: Seconds per sample.
        samples: The complex Omega in rad/s. It is half the Rabi frequency.
    """

    atoms: tuple[int, ...]
    start: float
    dt: float
    samples: np.ndarray = field(repr=False)

    def __post_init__(self) -> None:
        atoms = _checks.sequence("a Rydberg pulse's atoms", self.atoms, "sites")
        self._store(
            atoms=tuple(_checks.integer("a Rydberg pulse's atom", atom) for atom in atoms),
            start=_checks.non_negative("a Rydberg pulse's start", self.start),
            dt=_checks.positive("a Rydberg pulse's dt", self.dt),
            samples=_checks.array("a Rydberg pulse's samples", self.samples),
        )
        if len(self.atoms) != 2 or self.samples.ndim != 1 or not self.samples.size:
            raise InputError("a Rydberg pulse needs two atoms, and a list of samples")

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.dt * len(self.samples)


@dataclass(frozen=True, eq=False)
class Interaction(Record):
    """An idealised term on several atoms. No mechanism that would make it is modelled.

    Attributes:
        atoms: The sites of its gate, in the gate's order: the least significant first.
        start: Its first sample in the program.
        samples: Hermitian matrices on those atoms in rad/s, each held for `dt`: (N, n, n).
    """

    atoms: tuple[int, ...]
    start: int
    samples: np.ndarray = field(repr=False)

    def __post_init__(self) -> None:
        atoms = _checks.sequence("an interaction's atoms", self.atoms, "sites")
        self._store(atoms=tuple(_checks.integer("an interaction's atom", a) for a in atoms))
        if len(atoms) < 2 or len(set(self.atoms)) < len(atoms):
            raise InputError(f"an interaction needs two or more different atoms, got {list(atoms)}")
        name = f"the samples of the interaction on {list(self.atoms)}"
        samples = _checks.array(name, self.samples)
        if samples.ndim != 3 or samples.shape[1] != samples.shape[2] or not samples.size:
            raise InputError(f"{name} need shape (N >= 1, n, n), got {samples.shape}")
        for first in range(0, len(samples), 1024):
            part = samples[first : first + 1024]
            defect = np.abs(part - dagger(part)).max()
            if defect > _checks.MATRIX_TOLERANCE * np.abs(part).max():
                raise InputError(
                    f"{name} are not Hermitian: one differs from its adjoint by {defect:.2g}"
                )
        self._store(start=_checks.integer("an interaction's start", self.start), samples=samples)

"""The sampled channels of a pulse program."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.pulses.cycles import Held
from qudit_gcdd.pulses.tracks import Track

_Samples = np.ndarray | Any
"""It reads as an array. A constructor takes a `Track` too."""


class _Sampled(Record):
    """A record whose field `samples` is kept as a `track`, and becomes an array when it is read."""

    track: Track

    @property
    def _what(self) -> str:
        raise NotImplementedError

    @one_thread
    def _read(self) -> np.ndarray:
        return self.track.array(self._what)

    def _write(self, samples: Any) -> None:
        self._store(track=samples)

    samples: Any = property(_read, _write)

    @one_thread
    def samples_between(self, start: int, stop: int) -> np.ndarray:
        """`samples[start:stop]`, without making the others."""
        start = _checks.integer("start", start, 0, len(self.track))
        stop = _checks.integer("stop", stop, start, len(self.track))
        if (size := self.track.nbytes // max(len(self.track), 1) * (stop - start)) > (
            limit := _checks.MAX_ARRAY_BYTES
        ):
            raise SizeLimitError(
                f"{self._what} from {start} to {stop} need {size / 1e9:.3g} GB, and the limit is "
                f"{limit / 1e9:.3g} GB; ask for fewer at once"
            )
        return self.track.between(start, stop)

    def _values(self) -> tuple[Any, ...]:
        names = (own.name for own in fields(self))  # type: ignore[arg-type]
        return tuple(self.track if name == "samples" else getattr(self, name) for name in names)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._values()


@dataclass(frozen=True, eq=False)
class Channel(_Sampled):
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
    samples: _Samples = field(repr=False)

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
            track=Track.of(self._what, self.track),
        )
        if len(self.track.shape) != 1:
            raise InputError(f"{self._what} must have one axis, got shape {self.track.shape}")

    @property
    def _what(self) -> str:
        return f"the samples of {self.name}"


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
class Interaction(_Sampled):
    """An idealised term on several atoms. No mechanism that would make it is modelled.

    Attributes:
        atoms: The sites of its gate, in the gate's order: the least significant first.
        start: Its first sample in the program.
        samples: Hermitian matrices on those atoms in rad/s, each held for `dt`: (N, n, n).
    """

    atoms: tuple[int, ...]
    start: int
    samples: _Samples = field(repr=False)

    def __post_init__(self) -> None:
        atoms = _checks.sequence("an interaction's atoms", self.atoms, "sites")
        self._store(atoms=tuple(_checks.integer("an interaction's atom", a) for a in atoms))
        if len(atoms) < 2 or len(set(self.atoms)) < len(atoms):
            raise InputError(f"an interaction needs two or more different atoms, got {list(atoms)}")
        track = Track.of(self._what, self.track)
        if len(track.shape) != 3 or track.shape[1] != track.shape[2] or not track.nbytes:
            raise InputError(f"{self._what} need shape (N >= 1, n, n), got {track.shape}")
        for cycle, _ in track.runs:
            if isinstance(cycle, Held) and cycle.asymmetry:
                raise InputError(
                    f"{self._what} are not Hermitian: one differs from its adjoint by "
                    f"{cycle.asymmetry:.2g}"
                )
        self._store(start=_checks.integer("an interaction's start", self.start), track=track)

    @property
    def stop(self) -> int:
        """The sample after its last."""
        return self.start + len(self.track)

    @property
    def _what(self) -> str:
        return f"the samples of the interaction on {list(self.atoms)}"

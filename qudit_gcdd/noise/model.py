"""Which operators couple a register to which baths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise.baths import Bath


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

    @property
    def sites(self) -> tuple[int, ...]:
        """Every site that a term acts on, in increasing order."""
        return tuple(sorted({site for _, sites in self.terms for site in sites}))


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

    @classmethod
    def damping_and_dephasing(
        cls, dims: Sequence[int], bath: Bath, strength: float = 0.1
    ) -> "NoiseModel":
        """The paper's two couplings on every wire, each with a bath of its own.

        With the central level c = (d - 1) // 2, damping is the sum over k != c of |c><k|, and
        dephasing the sum of |k><k| - |c><c|. Both are multiplied by `strength`.
        """
        noise = cls(dims)
        strength = _checks.non_negative("strength", strength)
        for wire, dim in enumerate(noise.dims):
            centre = np.eye(dim)[(dim - 1) // 2]
            noise.add(strength * np.outer(centre, 1 - centre), [wire], bath, "damping")
            noise.add(strength * np.diag(1 - dim * centre), [wire], bath, "dephasing")
        return noise

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return self._dims

    @property
    def couplings(self) -> tuple[Coupling, ...]:
        """The couplings, in the order in which they were added."""
        return tuple(self._couplings)

    def add(
        self, operator: Any, wires: int | Sequence[int], bath: Bath, label: str | None = None
    ) -> None:
        """Add operator (x) B + operator^+ (x) B^+ on `wires`, with a bath of its own.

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

    def scaled(self, factor: float) -> "NoiseModel":
        """A new model with every operator multiplied by `factor`; rates go with its square."""
        factor = _checks.real("factor", factor)
        noise = NoiseModel(self._dims)
        for coupling in self._couplings:
            terms = [(factor * matrix, sites) for matrix, sites in coupling.terms]
            noise.add_shared(terms, coupling.bath, coupling.label)
        return noise

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, NoiseModel):
            return NotImplemented
        return (self._dims, self._couplings) == (other._dims, other._couplings)

    def __repr__(self) -> str:
        count = len(self._couplings)
        return f"<NoiseModel: dims {self._dims}, {count} coupling{'s' * (count != 1)}>"


def checked_noise(noise: Any, dims: Sequence[int], owner: str) -> NoiseModel | None:
    """`noise`, if it is None or a model for the sites of `owner`, whose dimensions are `dims`."""
    if noise is not None and _checks.instance("noise", noise, NoiseModel).dims != tuple(dims):
        raise InputError(
            f"the noise model has dimensions {noise.dims}, but the sites of {owner} have "
            f"dimensions {tuple(dims)}"
        )
    return noise

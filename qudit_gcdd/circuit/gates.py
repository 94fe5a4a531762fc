"""The gate library.

Every gate is a Qiskit `Instruction` with a prefixed name. Qiskit takes a `Gate`, or a standard
name, to be an operation on qubits, and would rewrite or drop it.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from qiskit.circuit import Instruction, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.parameters import require_bound
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.linalg.generators import fourier_matrix
from qudit_gcdd.linalg.tensor import dagger, kron

Angle: TypeAlias = float | ParameterExpression


@one_thread
class QuditGate(Instruction):
    """A unitary on wires of dimensions `dims`. Its first wire is the least significant.

    A subclass sets `kind` and writes `_matrix`. `settings` holds its fixed arguments, such as
    levels; `params` holds its angles, which may be Qiskit parameters; `adjoint` says whether
    the gate stands for the inverse of what `_matrix` gives.
    """

    kind: ClassVar[str]

    def __init__(
        self,
        dims: Sequence[int],
        params: Sequence[Angle] = (),
        settings: tuple[Any, ...] = (),
        label: str | None = None,
    ) -> None:
        self.dims = _checks.dimensions(dims)
        _checks.dense_dimension("the gate", self.dims)
        self.settings = settings
        self.adjoint = False
        label = self.kind.upper() if label is None else _checks.instance("label", label, str)
        super().__init__(f"qd_{self.kind}", len(self.dims), 0, list(params), label=label)

    def validate_parameter(self, parameter: Any) -> Angle:
        """Keep an expression that still has free parameters; make anything else a real number."""
        if isinstance(parameter, ParameterExpression):
            if parameter.parameters:
                return parameter
            parameter = parameter.numeric()
        return _checks.real(f"a parameter of {self.kind}", parameter)

    def to_matrix(self) -> np.ndarray:
        """The gate's unitary."""
        matrix = self._matrix(*self._bound_values()) if self._params else self._matrix()
        return dagger(matrix) if self.adjoint else matrix

    @property
    def definition(self) -> QuantumCircuit | None:
        """On qubits, the matrix as Qiskit's own gate. That is what a QPY file keeps."""
        if set(self.dims) != {2} or self.is_parameterized() or self.generator() is not None:
            return None
        circuit = QuantumCircuit(self.num_qubits)
        circuit.append(UnitaryGate(self.to_matrix(), self.label, False), circuit.qubits)
        return circuit

    def generator(self) -> np.ndarray | None:
        """The G in exp(-i G) that the compiler must keep, or None if it may choose one."""
        return None

    def inverse(self, annotated: bool = False) -> Self:
        """The inverse gate."""
        inverse = self.copy()
        inverse.adjoint = not self.adjoint
        inverse.label = self.label[:-1] if self.label.endswith("†") else f"{self.label}†"
        return inverse

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, QuditGate)
            and type(other) is type(self)
            and (self.dims, self.adjoint, self.params) == (other.dims, other.adjoint, other.params)
            and len(self.settings) == len(other.settings)
            and all(
                np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b
                for a, b in zip(self.settings, other.settings, strict=True)
            )
        )

    def __deepcopy__(self, memo: Any = None) -> Self:
        """As Qiskit's, which every pass manager calls for every gate, but several times quicker."""
        if self._definition is not None:
            return super().__deepcopy__(memo)
        copied = object.__new__(type(self))
        copied.__dict__.update(self.__dict__, _params=list(self._params))
        return copied

    def __repr__(self) -> str:
        return f"<{self.name} {self.label!r} dims={self.dims} params={self.params}>"

    def _bound_values(self) -> list[float]:
        require_bound(self)
        return [self.validate_parameter(value) for value in self.params]

    def _matrix(self, *values: float) -> np.ndarray:
        raise NotImplementedError


def _levels(dim: int, *levels: Any) -> tuple[int, ...]:
    checked = tuple(_checks.integer(f"a level of d = {dim}", k, 0, dim - 1) for k in levels)
    if len(set(checked)) < len(checked):
        raise InputError(f"the levels must be different, got {checked}")
    return checked


def _permutation_matrix(images: Any) -> np.ndarray:
    """|j> -> |images[j]>."""
    return np.eye(len(images), dtype=complex)[:, images]


class Fourier(QuditGate):
    """Entries w^(jk) / sqrt(d), with w = exp(2 pi i / d)."""

    kind = "h"

    def __init__(self, dim: int) -> None:
        super().__init__([dim])

    def _matrix(self, *values: float) -> np.ndarray:
        return fourier_matrix(self.dims[0])


class Shift(QuditGate):
    """|j> -> |j + 1 mod d>."""

    kind = "x"

    def __init__(self, dim: int) -> None:
        super().__init__([dim])

    def _matrix(self, *values: float) -> np.ndarray:
        return _permutation_matrix(np.roll(np.arange(self.dims[0]), -1))


class Clock(QuditGate):
    """|j> -> w^j |j>."""

    kind = "z"

    def __init__(self, dim: int) -> None:
        super().__init__([dim])

    def _matrix(self, *values: float) -> np.ndarray:
        return np.diag(np.exp(2j * np.pi * np.arange(self.dims[0]) / self.dims[0]))


class Rotation(QuditGate):
    """exp[-i (theta/2) (cos(phi) X + sin(phi) Y)] on levels a and b, with Y = -i|a><b| + h.c."""

    kind = "r"

    def __init__(self, dim: int, levels: Sequence[int], theta: Angle, phi: Angle) -> None:
        pair = _pair(dim, levels)
        super().__init__([dim], [theta, phi], (pair,), f"R{list(pair)}")

    def _matrix(self, *values: float) -> np.ndarray:
        (theta, phi), (a, b) = values, self.settings[0]
        matrix = np.eye(self.dims[0], dtype=complex)
        matrix[a, a] = matrix[b, b] = np.cos(theta / 2)
        matrix[a, b] = -1j * np.sin(theta / 2) * np.exp(-1j * phi)
        matrix[b, a] = -1j * np.sin(theta / 2) * np.exp(1j * phi)
        return matrix


class ZRotation(QuditGate):
    """The phase exp(-i theta/2) on level a and exp(+i theta/2) on level b."""

    kind = "rz"

    def __init__(self, dim: int, levels: Sequence[int], theta: Angle) -> None:
        pair = _pair(dim, levels)
        super().__init__([dim], [theta], (pair,), f"RZ{list(pair)}")

    def _matrix(self, *values: float) -> np.ndarray:
        phases = np.zeros(self.dims[0])
        phases[list(self.settings[0])] = -values[0] / 2, values[0] / 2
        return np.diag(np.exp(1j * phases))


def _pair(dim: int, levels: Any) -> tuple[int, ...]:
    pair = _checks.sequence("levels", levels, "two levels")
    if len(pair) != 2:
        raise InputError(f"levels must be a pair such as (0, 1), got {levels!r}")
    return _levels(dim, *pair)


class Phase(QuditGate):
    """The phase exp(i theta) on one level."""

    kind = "phase"

    def __init__(self, dim: int, level: int, theta: Angle) -> None:
        super().__init__([dim], [theta], _levels(dim, level), f"P[{level}]")

    def _matrix(self, *values: float) -> np.ndarray:
        return np.diag(np.exp(1j * values[0] * (np.arange(self.dims[0]) == self.settings[0])))


class Permutation(QuditGate):
    """|j> -> |images[j]>."""

    kind = "permute"

    def __init__(self, dim: int, images: Sequence[int]) -> None:
        images = _checks.sequence("permutation", images, "levels")
        if len(images) != dim:
            raise InputError(f"permutation must list each of the {dim} levels once, got {images}")
        images = _levels(dim, *images)
        super().__init__([dim], (), (images,), f"PERM{list(images)}")

    def _matrix(self, *values: float) -> np.ndarray:
        return _permutation_matrix(list(self.settings[0]))


Permutation.__name__ = "LevelPermutation"  # QPY takes a class for Qiskit's own of the same name


class CSum(QuditGate):
    """Adds the level of the first wire to that of the second, modulo the second's dimension."""

    kind = "csum"

    def __init__(self, control_dim: int, target_dim: int) -> None:
        super().__init__([control_dim, target_dim])

    def _matrix(self, *values: float) -> np.ndarray:
        target, control = np.divmod(np.arange(math.prod(self.dims)), self.dims[0])
        return _permutation_matrix((target + control) % self.dims[1] * self.dims[0] + control)


class CZ(QuditGate):
    """The phase w^(jk) on levels j and k, where w belongs to the second wire."""

    kind = "cz"

    def __init__(self, control_dim: int, target_dim: int) -> None:
        super().__init__([control_dim, target_dim])

    def _matrix(self, *values: float) -> np.ndarray:
        target, control = np.divmod(np.arange(math.prod(self.dims)), self.dims[0])
        return np.diag(np.exp(2j * np.pi * (target * control % self.dims[1]) / self.dims[1]))


class Swap(QuditGate):
    """Exchanges the states of two wires of one dimension."""

    kind = "swap"

    def __init__(self, dim: int) -> None:
        super().__init__([dim, dim])

    def _matrix(self, *values: float) -> np.ndarray:
        second, first = np.divmod(np.arange(math.prod(self.dims)), self.dims[0])
        return _permutation_matrix(first * self.dims[0] + second)


class Unitary(QuditGate):
    """Any unitary matrix."""

    kind = "unitary"

    def __init__(self, dims: Sequence[int], matrix: Any, label: str | None = None) -> None:
        checked = _checks.unitary("the matrix", matrix, dims)
        super().__init__(dims, (), (checked,), "U" if label is None else label)

    def _matrix(self, *values: float) -> np.ndarray:
        return self.settings[0]


class Evolution(QuditGate):
    """exp(-i H time). The compiler keeps H as the generator, scaled to the gate time."""

    kind = "hamiltonian"

    def __init__(
        self, dims: Sequence[int], hamiltonian: Any, time: Angle, label: str | None = None
    ) -> None:
        checked = _checks.hermitian("the Hamiltonian", hamiltonian, dims)
        super().__init__(dims, [time], (checked,), "EVOLVE" if label is None else label)

    def generator(self) -> np.ndarray:
        """H times the time."""
        return (-1 if self.adjoint else 1) * self.settings[0] * self._bound_values()[0]

    def _matrix(self, *values: float) -> np.ndarray:
        return exponential(self.settings[0], values[0])


class Controlled(QuditGate):
    """`base` on the later wires when the first wire is in `level`; otherwise nothing."""

    kind = "controlled"

    def __init__(self, control_dim: int, level: int, base: QuditGate) -> None:
        (level,) = _levels(control_dim, level)
        # The angles live in this gate's own `params`, where Qiskit can bind them.
        template = copy.copy(base)
        template.params = [0.0] * len(base.params)
        label = f"C[{level}]-{base.label}"
        super().__init__([control_dim, *base.dims], base.params, (level, template), label)

    @property
    def base(self) -> QuditGate:
        """The gate that is controlled, before any inversion of this gate."""
        base = copy.copy(self.settings[1])
        base.params = self.params
        return base

    def generator(self) -> np.ndarray | None:
        """The base gate's own generator on the control level, if it has one."""
        generator = self.base.generator()
        if generator is None:
            return None
        return (-1 if self.adjoint else 1) * kron([self._projector(), generator])

    def _matrix(self, *values: float) -> np.ndarray:
        base = self.base.to_matrix()
        identity = np.eye(math.prod(self.dims))
        return identity + kron([self._projector(), base - np.eye(len(base))])

    def _projector(self) -> np.ndarray:
        return np.diag(np.arange(self.dims[0]) == self.settings[0]).astype(float)


GATES: dict[str, type[QuditGate]] = {
    gate.kind: gate
    for gate in (
        *(Fourier, Shift, Clock, Rotation, ZRotation, Phase, Permutation),
        *(CSum, CZ, Swap, Unitary, Evolution, Controlled),
    )
}
"""Every gate of the library, by `kind`."""

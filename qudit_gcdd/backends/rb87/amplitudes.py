"""The nine amplitudes that give an atom a wanted Hamiltonian.

H_eff is linear in the matrices X_s[q, p] = conj(Omega_sq) Omega_sp. If all colours act alike but
for a factor, inverting that map gives their weighted sum, and the rows of its square root are the
amplitudes: this is the paper's construction. On the real atom they do not act alike, so the
square root for the mean colour is only the start, and Newton's method follows it to the true
colours. Every step is a smooth function of the Hamiltonian, which makes the result smooth in time.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qudit_gcdd.backends.rb87.atom import DrivenAtom, quadratic_form
from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.tensor import dagger, traceless
from qudit_gcdd.pulses.grid import chunks

_MARGIN = 0.02
"""A judgement: this share of the norm keeps the square root smooth, for about as much more
light."""

_STAGES = (4, 16, 64)
"""A judgement: stages from the mean colour to the true ones. More are tried only if Newton
fails."""

_DESCENTS = 32
"""A judgement: a fixed number, as a test for convergence would make the amplitudes jump in time."""

_DESCENT_STEP = 0.5
"""A judgement: a step halves the costliest amplitude at most, so it cannot overshoot zero."""

_NEWTON_STEPS = 12
"""A judgement: the digits double at each step, so a solve that needs more is not converging."""

_TOLERANCE = 1e-13
"""A judgement: some hundreds of roundings, relative to the largest response."""

_SOFTNESS = 4
"""A judgement: two values that cross are rounded off over this many margins."""

_RIDGE = 1e-14
"""A judgement: it is above the rounding of a singular matrix, and below `_TOLERANCE`."""


def paper_amplitudes(atom: DrivenAtom, hamiltonians: np.ndarray, offset: float) -> np.ndarray:
    """Omega_s,-m = sqrt(Delta_s) Upsilon[s, m] with Upsilon = sqrt(offset - H), for one level |e>.

    The offset is raised to the highest energy, if that lies above it.
    """
    energies, vectors = np.linalg.eigh(hamiltonians)
    upsilon = _square_root(max(offset, energies.max()) - energies, vectors)
    return np.sqrt(atom.detunings + 0j)[:, None] * upsilon[:, :, ::-1]


def solved_amplitudes(atom: DrivenAtom, hamiltonians: np.ndarray) -> np.ndarray:
    """Amplitudes whose H_eff is `hamiltonians` plus a multiple of the identity, on any atom."""
    wanted = traceless(hamiltonians)
    sizes = np.linalg.norm(wanted, axis=(1, 2))
    lit = sizes > 0
    result = np.zeros_like(wanted)
    if lit.any():
        response, strengths = _scaled_response(atom)
        costs = atom.photon_rates() / strengths[:, None]
        scaled = _solve(response, wanted[lit] / sizes[lit, None, None], costs)
        result[lit] = scaled * np.sqrt(sizes[lit, None, None] / strengths[:, None])
    return result


def _paper_bounds(atom: DrivenAtom, width: float, offset: float) -> np.ndarray:
    """|Upsilon[s, m]|^2 is at most offset - E_min, and a traceless H has E_min >= -2 width / 3."""
    return np.sqrt(np.abs(atom.detunings) * max(offset + 2 * width / 3, width))


def _solved_in_parts(atom: DrivenAtom, hamiltonians: np.ndarray, offset: float) -> np.ndarray:
    parts = (hamiltonians[part.start : part.stop] for part in chunks(range(len(hamiltonians))))
    return np.concatenate([solved_amplitudes(atom, part) for part in parts])


def _solved_bounds(atom: DrivenAtom, width: float, offset: float) -> np.ndarray:
    """A traceless H has a Frobenius norm of at most sqrt(2 / 3) width."""
    return np.sqrt(_squares_per_norm(atom) * np.sqrt(2 / 3)) * np.sqrt(width or np.inf)


@lru_cache(maxsize=8)
def _squares_per_norm(atom: DrivenAtom) -> np.ndarray:
    """A bound on |Omega_sq|^2 / |H|_F. It is infinite unless the square root is the solution.

    That root's entries have squares below the largest value of X less its soft minimum, which is
    at most (sqrt(2) + margin (1 + softness log 3)) |X|_F. X is linear in H.
    """
    response, strengths = _scaled_response(atom)
    mean = response.mean(axis=0)
    if atom.linewidth or np.abs(response - mean).max() > _TOLERANCE * np.abs(mean).max():
        return np.full(len(strengths), np.inf)
    without_trace = traceless(np.eye(9).reshape(9, 3, 3)).reshape(9, 9)
    gain = np.linalg.norm(np.linalg.solve(mean.reshape(9, 9).T, without_trace), 2)
    return gain * (np.sqrt(2) + _MARGIN * (1 + _SOFTNESS * np.log(3))) / strengths


class Method(NamedTuple):
    """A way to find amplitudes. Both functions end with a bound on the energies from the schedule.

    Attributes:
        amplitudes: Omega for a stack of traceless Hamiltonians.
        bounds: For each colour, a bound on |Omega| from one on their spectral width.
    """

    amplitudes: Callable[[DrivenAtom, np.ndarray, float], np.ndarray]
    bounds: Callable[[DrivenAtom, float, float], np.ndarray]


PAPER = Method(paper_amplitudes, _paper_bounds)
SOLVED = Method(_solved_in_parts, _solved_bounds)


def _scaled_response(atom: DrivenAtom) -> tuple[np.ndarray, np.ndarray]:
    """The rank-2 light shift is the scarce one, so each colour is measured by what it gives."""
    strengths = np.abs(atom.response[:, 1, 1, 1, 1] - atom.response[:, 1, 1, 0, 0])
    return atom.response / strengths[:, None, None, None, None], strengths


def _solve(response: np.ndarray, wanted: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The amplitudes for Hamiltonians of norm 1, with a low sum of `costs` |amplitude|^2."""
    mean = response.mean(axis=0)
    total = np.linalg.solve(mean.reshape(9, 9).T, wanted.reshape(-1, 9).T).T.reshape(-1, 3, 3)
    values, vectors = np.linalg.eigh(total)
    # Adding the identity shifts all levels alike. Little more is added than makes the sum positive.
    start = _square_root(values - _soft_minimum(values), vectors)
    for stages in _STAGES:
        amplitudes: np.ndarray | None = start
        for stage in range(1, stages + 1):
            if amplitudes is not None:
                between = mean + stage / stages * (response - mean)
                amplitudes = _Surface(between, wanted).reach(amplitudes)
        if amplitudes is not None:
            return _Surface(response, wanted).descend(amplitudes, costs)
    raise SolverError(
        "no amplitudes were found that give this Hamiltonian on the real atom: the three colours "
        "act too differently. Choose detunings_hz closer to each other"
    )


def _soft_minimum(values: np.ndarray) -> np.ndarray:
    """A little below the least of each row, and smooth also where two values cross."""
    width = _MARGIN * np.linalg.norm(values, axis=1, keepdims=True)
    weights = np.exp((values[:, :1] - values) / (_SOFTNESS * width)).sum(axis=1, keepdims=True)
    return values[:, :1] - width * (1 + _SOFTNESS * np.log(weights))


def _square_root(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (vectors * np.sqrt(values)[:, None, :]) @ dagger(vectors)


def _coordinates(matrices: np.ndarray) -> np.ndarray:
    """The eight components of each matrix along a Hermitian basis of the traceless ones."""
    upper, lower = matrices[..., [0, 0, 1], [1, 2, 2]], matrices[..., [1, 2, 2], [0, 0, 1]]
    steps = np.diff(np.diagonal(matrices, axis1=-2, axis2=-1))
    return np.concatenate([upper + lower, 1j * (upper - lower), steps], axis=-1)


class _Surface:
    """All amplitudes that give the wanted Hamiltonians, but for a multiple of the identity."""

    def __init__(self, response: np.ndarray, wanted: np.ndarray) -> None:
        self._forms, self._wanted = _coordinates(response), _coordinates(wanted).real
        self._tolerance = _TOLERANCE * np.abs(self._forms).max()

    def reach(self, amplitudes: np.ndarray) -> np.ndarray | None:
        """A nearby point on the surface, by the shortest Newton steps; None if they fail."""
        for _ in range(_NEWTON_STEPS):
            missing = self._wanted - quadratic_form(self._forms, amplitudes).real
            if np.abs(missing).max() <= self._tolerance:
                return amplitudes
            amplitudes = amplitudes + self._shortest(self._normals(amplitudes), missing)
        return None

    def descend(self, amplitudes: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Slide along the surface towards less scattering."""
        if not costs.any():
            return amplitudes
        for _ in range(_DESCENTS):
            step, normals = (
                -_DESCENT_STEP * costs / costs.max() * amplitudes,
                self._normals(amplitudes),
            )
            across = np.einsum("kasq,ksq->ka", normals.conj(), step).real
            moved = self.reach(amplitudes + step - self._shortest(normals, across))
            if moved is None:
                break
            amplitudes = moved
        return amplitudes

    def _normals(self, amplitudes: np.ndarray) -> np.ndarray:
        """The gradient of each coordinate, with the axes (sample, coordinate, s, q)."""
        return 2 * np.einsum("sqpa,ksp->kasq", self._forms, amplitudes, optimize=True)

    @staticmethod
    def _shortest(normals: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The shortest step that changes the coordinates by `change`, to first order."""
        rows = normals.reshape(-1, 8, 9)
        gram = (rows @ dagger(rows)).real
        # Where one beam alone is best, some coordinate has no slope, and the matrix is singular.
        gram += _RIDGE * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(8)
        weights = np.linalg.solve(gram, change[:, :, None])
        return (weights * rows).sum(axis=1).reshape(-1, 3, 3)

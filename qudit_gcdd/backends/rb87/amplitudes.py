"""The nine amplitudes that give an atom a wanted Hamiltonian.

H_eff is linear in the matrices X_s[q, p] = conj(Omega_sq) Omega_sp. If all colours act alike but
for a factor, inverting that map gives their weighted sum, and the rows of its square root are the
amplitudes: this is the paper's construction. On the real atom they do not act alike, so the
square root for the mean colour is only the start, and Newton's method follows it to the true
colours. Every step is a smooth function of the Hamiltonian, which makes the result smooth in time.
"""

import numpy as np

from qudit_gcdd.backends.rb87.atom import DrivenAtom, quadratic_form
from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.tensor import dagger, traceless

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
        # The rank-2 light shift is the scarce one, so each colour is measured by what it gives.
        strengths = np.abs(atom.response[:, 1, 1, 1, 1] - atom.response[:, 1, 1, 0, 0])
        response = atom.response / strengths[:, None, None, None, None]
        costs = atom.photon_rates() / strengths[:, None]
        scaled = _solve(response, wanted[lit] / sizes[lit, None, None], costs)
        result[lit] = scaled * np.sqrt(sizes[lit, None, None] / strengths[:, None])
    return result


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

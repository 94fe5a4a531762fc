"""The Laplace transform of a bath's correlation function, from its spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from qudit_gcdd.errors import InputError
from qudit_gcdd.noise import Bath

_DEGREE = 16
"""A judgement: this many Legendre terms resolve a smooth spectrum over half an octave to
rounding."""

_NODES, _WEIGHTS = legendre.leggauss(24)
"""A judgement: half as many nodes again as `_DEGREE`, so that higher terms do not alias."""

_PROJECT = _WEIGHTS[:, None] * legendre.legvander(_NODES, _DEGREE - 1) * (np.arange(_DEGREE) + 0.5)
"""From values on the nodes to Legendre coefficients: (k + 1/2) w_i P_k(x_i)."""

_SLAB_ENTRIES = 2**14
"""A judgement: so many numbers stay in the processor's cache."""

_MAX_HALVINGS = 800
"""A judgement: a panel can shrink by 1e240 towards a singularity, which a float still holds."""

_MAX_PANELS = 100_000
"""Five for each row of the largest table, at both signs of frequency."""

_COARSEST = 1e-7
"""The error of an interval, as a share of the whole integral, whatever error was allowed."""

_MERGED_FROM = 500
"""The intervals that merging must save. Fewer cost the transform under 0.1 s."""

_MANY_PANELS, _LEAF = 300, 64
"""A judgement: with fewer intervals or fewer points, the plain sum is about as quick."""

_FAR, _FAR_DEGREE = 3.0, 20
"""With poles three half-lengths away, interpolation leaves (3 + sqrt 8)^-20 = 5e-16."""

_INSIDE = 1e-13
"""How far inside its end, relatively, an interval is probed: clear of a jump there, by 450 ulp."""


@dataclass(frozen=True)
class Panels:
    """A spectrum S(w) as a polynomial on each of many intervals, known by its Gauss points."""

    centres: np.ndarray
    halves: np.ndarray
    values: np.ndarray

    @classmethod
    def resolve(
        cls,
        bath: Bath,
        signs: tuple[int, ...],
        scale: float,
        error: float,
        cuts: Sequence[float] | np.ndarray = (),
    ) -> "Panels":
        """Halve intervals until each has at most `error` in the integral of S.

        `signs` picks positive frequencies, negative ones or both. Below the frequency `scale`,
        the spectrum is divided only where it needs to be. No interval crosses a |w| in `cuts`.
        """
        edges = np.array(bath.edges)
        floor = max(edges[0], min(scale, edges[1]) / 4)
        octaves = np.geomspace(floor, edges[-1], int(2 * np.log2(edges[-1] / floor)) + 2)[1:-1]
        edges = np.union1d(edges, np.clip(np.r_[octaves, cuts], edges[0], edges[-1]))
        centres = np.concatenate([sign * (edges[1:] + edges[:-1]) / 2 for sign in signs])
        halves = np.tile(np.diff(edges) / 2, len(signs))
        done: list[tuple[np.ndarray, ...]] = []
        settled = 0.0
        for _ in range(_MAX_HALVINGS):
            values = bath.spectrum(centres[:, None] + halves[:, None] * _NODES)
            series = values @ _PROJECT
            tail = np.abs(series[:, -3:]).sum(axis=1)
            tail = np.maximum(tail, _misfit_at_ends(bath, centres, halves, series, floor) / 10)
            masses = 2 * halves * np.abs(series[:, 0])
            good = 2 * halves * tail <= min(error, _COARSEST * (settled + masses.sum()))
            # On a steep flank, rounding the frequency changes the value more than rounding itself.
            slope = np.abs(series[:, 1:3]).sum(axis=1) * (np.abs(centres) / halves)
            good |= tail <= 1e-13 * np.abs(series[:, 0]) + 4e-15 * slope
            good |= halves <= 1e-14 * np.abs(centres)
            settled += masses[good].sum()
            done.append((centres[good], halves[good], values[good]))
            if good.all():
                return cls(*map(np.concatenate, zip(*done, strict=True)))
            centres, halves = centres[~good], halves[~good] / 2
            if len(centres) + sum(len(part[0]) for part in done) > _MAX_PANELS:
                break
            centres, halves = np.r_[centres - halves, centres + halves], np.tile(halves, 2)
        raise InputError(
            f"the spectrum of {type(bath).__name__} cannot be integrated near "
            f"{np.abs(centres).min() / (2 * np.pi):.3g} Hz: it is too rough there, or diverges "
            f"(at a finite temperature, J must vanish at zero frequency)"
        )

    @property
    def rounding(self) -> float:
        """The relative error of the integral from rounding the frequencies of a narrow line."""
        means = np.abs(self.values) @ _WEIGHTS
        return 1e-16 * float(means @ np.abs(self.centres)) / (float(means @ self.halves) or 1.0)

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and weights of a quadrature rule for the measure S(w) dw."""
        frequencies = self.centres[:, None] + self.halves[:, None] * _NODES
        return frequencies.ravel(), (self.halves[:, None] * _WEIGHTS * self.values).ravel()

    def transform(self, p: np.ndarray) -> np.ndarray:
        """The integral of C(s) exp(-p s) over s > 0, that of S(w) / (p + i w), for Re p > 0."""
        if len(self.halves) >= _MANY_PANELS and len(p) > _LEAF and not np.ptp(p.real):
            points, places = np.unique(p, return_inverse=True)
            return self._along_line(points)[places]
        return self._direct(p)

    def _along_line(self, p: np.ndarray) -> np.ndarray:
        """The transform at points in order on a vertical line, by halving the line.

        What distant intervals add is smooth on a piece of it, and is interpolated.
        """
        if len(p) <= _LEAF:
            return self._direct(p)
        centre, half = (p[0] + p[-1]) / 2, (p[-1] - p[0]).imag / 2
        gaps = np.maximum(np.abs(self.centres + centre.imag) - self.halves, 0)
        far = np.hypot(gaps, centre.real) > _FAR * half
        distant, near = self._part(far), self._part(~far)
        x = chebyshev.chebpts1(_FAR_DEGREE + 1)
        series = chebyshev.chebfit(x, distant._direct(centre + 1j * half * x), _FAR_DEGREE)
        own = np.concatenate([near._along_line(piece) for piece in np.array_split(p, 2)])
        return own + chebyshev.chebval((p - centre).imag / half, series)

    def _part(self, chosen: np.ndarray) -> "Panels":
        return Panels(self.centres[chosen], self.halves[chosen], self.values[chosen])

    def _direct(self, p: np.ndarray) -> np.ndarray:
        if not self.values.size:
            return np.zeros(len(p), dtype=complex)
        step = max(1, 2**20 // self.values.size)
        return np.concatenate([self._cauchy(p[k : k + step]) for k in range(0, len(p), step)])

    def merged(self, width: float) -> "Panels":
        """With all narrow intervals in each cell of `width` joined, so that their moments stay.

        At a distance of `width` from the real axis, the transform is the same to rounding, and it
        costs less. Values may turn negative.
        """
        cells = np.floor(self.centres / (width / 2))
        narrow = self.halves <= width / 4
        _, index, counts = np.unique(cells[narrow], return_inverse=True, return_counts=True)
        if narrow.sum() - len(counts) < _MERGED_FROM:
            return self
        part = self._part(narrow)
        low, high = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
        np.minimum.at(low, index, part.centres - part.halves)
        np.maximum.at(high, index, part.centres + part.halves)
        # An interval of a few ulp, where a cut meets a row, must not be rounded to no width.
        centres, halves = (high + low) / 2, np.maximum((high - low) / 2, _INSIDE * np.abs(high))
        frequencies, masses = part.points()
        index = np.repeat(index, len(_NODES))
        x = (frequencies - centres[index]) / halves[index]
        moments, previous, current = [], np.zeros_like(x), masses
        for n in range(len(_NODES)):
            moments.append((n + 0.5) * np.bincount(index, current) / halves)
            previous, current = current, ((2 * n + 1) * x * current - n * previous) / (n + 1)
        joined = centres, halves, legendre.legval(_NODES, np.array(moments))
        others = self.centres[~narrow], self.halves[~narrow], self.values[~narrow]
        return Panels(*map(np.concatenate, zip(joined, others, strict=True)))

    def _cauchy(self, p: np.ndarray) -> np.ndarray:
        u = (1j * p[:, None] - self.centres) / self.halves
        masses, step = _WEIGHTS * self.values + 0j, max(1, _SLAB_ENTRIES // self.values.size)
        slabs = (u[k : k + step, :, None] - _NODES for k in range(0, len(p), step))
        parts = np.concatenate([np.divide(masses, own, out=own).sum(axis=-1) for own in slabs])
        # Close to an interval, quadrature fails, and Legendre functions Q_n give the integral.
        rows, columns = np.nonzero(np.abs(u - 1) + np.abs(u + 1) < 2.5)
        near, series = u[rows, columns], self.values[columns] @ _PROJECT
        previous = (np.log(near + 1) - np.log(near - 1)) / 2
        current = near * previous - 1
        total = series[:, 0] * previous
        for n in range(1, _DEGREE):
            total += series[:, n] * current
            previous, current = current, ((2 * n + 1) * near * current - n * previous) / (n + 1)
        parts[rows, columns] = 2 * total
        return 1j * parts.sum(axis=1)


def _misfit_at_ends(
    bath: Bath, centres: np.ndarray, halves: np.ndarray, series: np.ndarray, floor: float
) -> np.ndarray:
    """How far S is from each polynomial at its ends, where a peak may hide from the nodes."""
    ends = centres[:, None] + halves[:, None] * [-1, 1]
    inset = _INSIDE * np.maximum(np.abs(ends), floor) / halves[:, None]
    x = [-1, 1] * (1 - np.minimum(inset, 1 - _NODES[-1]))
    expected = (legendre.legvander(x, _DEGREE - 1) * series[:, None]).sum(axis=-1)
    return np.abs(bath.spectrum(centres[:, None] + halves[:, None] * x) - expected).max(axis=1)

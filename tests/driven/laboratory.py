"""Rb-87 in F = 1 and the laboratory's noise.

Nothing here uses the package. Levels are in the order m = -1, 0, +1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.constants import physical_constants

TAU = 2 * np.pi
BOHR = TAU * physical_constants["Bohr magneton in Hz/T"][0]
SPLITTING = TAU * 6.834682611e9
ELECTRON_G, NUCLEAR_G = 2.00233113, -0.0009951414
MILLIGAUSS = TAU * 702.4
AMPLITUDE_RMS = 3e-3


def spin(j: float) -> tuple[np.ndarray, np.ndarray]:
    """Jz and J+, with m rising."""
    m = np.arange(-j, j + 1)
    return np.diag(m), np.diag(np.sqrt(j * (j + 1) - m[:-1] * (m[:-1] + 1)), -1)


@dataclass(frozen=True)
class Atom:
    """All eight ground levels at a bias field, F = 1 first. H = energies + B_x moment_x."""

    energies: np.ndarray
    moment_x: np.ndarray
    states: np.ndarray

    @classmethod
    def at(cls, tesla: float) -> "Atom":
        """Diagonalise A I.S + mu_B B (g_J Sz + g_I Iz), with the phases of Condon and Shortley."""
        sz, sp = (np.kron(part, np.eye(4)) for part in spin(0.5))
        iz, ip = (np.kron(np.eye(2), part) for part in spin(1.5))
        along = BOHR * (ELECTRON_G * sz + NUCLEAR_G * iz)
        raising = BOHR * (ELECTRON_G * sp + NUCLEAR_G * ip)
        hyperfine = SPLITTING / 2 * (sz @ iz + (sp @ ip.T + sp.T @ ip) / 2)
        energies, states = np.linalg.eigh(hyperfine + tesla * along)
        order = [2, 1, 0, 3, 4, 5, 6, 7]
        energies, states = energies[order], states[:, order]
        for k in (1, 2, 4, 5, 6, 7):
            states[:, k] *= np.sign(states[:, k] @ (sp + ip) @ states[:, k - 1])
        across = states.T @ (raising + raising.T) @ states / 2
        return cls(energies - energies[1], across, states)

    @property
    def larmor(self) -> float:
        """w_L in rad/s."""
        return (self.energies[0] - self.energies[2]) / 2

    @property
    def gamma(self) -> float:
        """The mean of the two couplings, in rad/s/T. It is positive, and g_F is negative."""
        return -(self.moment_x[1, 0] + self.moment_x[2, 1]) / np.sqrt(2)

    @property
    def drift(self) -> np.ndarray:
        """q Jz^2."""
        return np.diag(self.energies[:3]) + self.larmor * spin(1)[0]

    @property
    def drive(self) -> np.ndarray:
        """D: J+ with its two unequal elements."""
        return -2 * np.tril(self.moment_x[:3, :3], -1) / self.gamma

    @property
    def bloch_siegert(self) -> np.ndarray:
        """[D^+, D] / (2 w_L)."""
        return (self.drive.T @ self.drive - self.drive @ self.drive.T) / (2 * self.larmor)

    @property
    def hyperfine_shift(self) -> np.ndarray:
        """The shift through F = 2 for each |Omega|^2, from both senses of the carrier."""
        gaps = self.energies[3:] - self.energies[:3, None]
        inverse = 1 / (gaps - self.larmor) + 1 / (gaps + self.larmor)
        return -np.diag(((2 * self.moment_x[:3, 3:] / self.gamma) ** 2 * inverse).sum(axis=1))


def spectrum(bins: int, top_hz: float = 1e4) -> tuple[float, np.ndarray, np.ndarray]:
    """The static variance, and the frequencies and variances of the mains and the 1/f noise.

    The 1/f noise has 0.3 mG rms below 10 kHz, and goes on at that density up to `top_hz`.
    """
    edges = np.concatenate([np.geomspace(1, 500, bins // 4, endpoint=False),
                            np.linspace(500, top_hz, bins - bins // 4 + 1)])  # fmt: skip
    hertz = np.append([50, 150], np.sqrt(edges[1:] * edges[:-1]))
    shares = np.append([1, 0.09], 0.09 * np.diff(np.log(edges)) / np.log(1e4))
    return MILLIGAUSS**2, TAU * hertz, MILLIGAUSS**2 * shares


def fourier(dim: int) -> np.ndarray:
    """The qudit Hadamard gate."""
    return np.exp(1j * TAU * np.outer(range(dim), range(dim)) / dim) / np.sqrt(dim)

"""The devices of the tests, each with the noise that it is tried under."""

import numpy as np

from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.tuning.shaping.noise import NoiseTerm
from tests.driven.laboratory import TAU, Atom, spectrum, spin


def rubidium(tesla: float = 1e-3) -> tuple[DrivenQudit, NoiseTerm]:
    """F = 1 at a Rabi frequency of 100 kHz, under the laboratory's noise."""
    atom = Atom.at(tesla)
    shift = atom.bloch_siegert + atom.hyperfine_shift
    device = DrivenQudit(atom.drift, [atom.drive], TAU * 50e3, [shift])
    return device, NoiseTerm(spin(1)[0], *spectrum(120))


def ladder(anharmonicity_hz: float) -> tuple[DrivenQudit, NoiseTerm]:
    """Three levels at a Rabi frequency of 20 MHz, with 100 kHz rms on the number operator."""
    drift = np.diag([0, 0, -TAU * anharmonicity_hz])
    device = DrivenQudit(drift, [np.diag(np.sqrt([1, 2]), -1)], TAU * 10e6)
    return device, NoiseTerm(np.diag([0, 1, 2]), (TAU * 100e3) ** 2)


def _spin(j: float, square_hz: float, rabi_hz: float, rms_hz: float):
    along, raising = spin(j)
    device = DrivenQudit(TAU * square_hz * along @ along, [raising], TAU * rabi_hz / 2)
    return device, NoiseTerm(along, (TAU * rms_hz) ** 2)


def _nv_centre() -> tuple[DrivenQudit, NoiseTerm]:
    """Spin 1 in the frame of its zero-field splitting: lines at +-28 MHz, and one linear drive."""
    along = spin(1)[0]
    drive = np.array([[0, 1, 0], [0, 0, 0], [0, 1, 0]])
    return DrivenQudit(TAU * 28e6 * along, [drive], TAU * 5e6), NoiseTerm(along, (TAU * 1e5) ** 2)


def _two_drives() -> tuple[DrivenQudit, NoiseTerm]:
    device = DrivenQudit(np.zeros((3, 3)), [np.diag([1, 0], -1), np.diag([0, 1], -1)], TAU * 50e3)
    return device, NoiseTerm(spin(1)[0], (TAU * 1e3) ** 2)


DEVICES = {
    "Rb-87": rubidium(),
    "spin 3/2": _spin(1.5, 10e3, 60e3, 500),
    "ladder, 20 MHz": ladder(20e6),
    "ladder, 200 MHz": ladder(200e6),
    "NV centre": _nv_centre(),
    "qubit": _spin(0.5, 0, 100e3, 1e3),
    "two drives": _two_drives(),
}

"""The samples that held pulses need, as the coefficients of the laws in backends/rb87/rate.py.

Each row has the fewest samples per cycle of the fastest control from which the infidelity stays
within 5% of the schedule's, the coefficient that this implies, and the change at the default rate.
"""

import math
from functools import cache

import numpy as np

from benchmarks import measuring  # noqa: F401 (it silences the warnings of strong noise)
from qudit_gcdd import gate_fidelity, transpile, verify
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.backends.rb87 import rate
from tests.support import (
    DAMPING,
    DEPHASING,
    JZ,
    hadamard,
    noise_of,
    paper_noise,
    random_circuit,
    random_matrix,
)

ALLOWED = 0.05
FEWEST = 18  # Just above two samples for the highest harmonic.
NOISES = {
    "paper": paper_noise(),
    "damping": noise_of([3], (DAMPING, 0)),
    "dephasing": noise_of([3], (DEPHASING, 0)),
    "Jz": noise_of([3], (0.1 * JZ, 0)),
    "random": noise_of([3], (random_matrix(3, np.random.default_rng(3), 0.15), 0)),
}


def infidelity(subject, noise):
    if len(noise.dims) == 1:
        return 1 - gate_fidelity(subject, noise, tol=1e-10)
    return 1 - verify(subject, noise, "11", "native", 1e-7).fidelity


def report(label, schedule, noise, law, scale):
    """Lower the rate from the default in steps of 7%, until the change passes `ALLOWED`."""
    backend = Rb87Backend(len(schedule.dims), max_sample_rate_hz=math.inf)
    continuous, speed = infidelity(schedule, noise), max(schedule.frequency_multipliers)

    @cache
    def change(per_period):
        program = backend.to_pulses(schedule, sample_rate_hz=per_period / schedule.period)
        return infidelity(program, noise) / continuous - 1

    default, known = (rate.default_rate(schedule, n) for n in (None, noise))
    needed = default
    while abs(change(needed)) > ALLOWED:
        needed = math.ceil(1.07 * needed)
    while (fewer := int(needed / 1.07)) >= FEWEST * speed and abs(change(fewer)) <= ALLOWED:
        needed = fewer
    bound = "<=" if fewer < FEWEST * speed else "= "
    print(
        f"{label:34} {needed / speed:4.0f}  {law:8} {bound} {needed / speed / scale:5.2f}  "
        f"noise unknown: {default / speed:4.0f}, {change(default):+.1%}  "
        f"known: {known / speed:4.0f}, {change(known):+.1%}"
    )


def one_atom():
    for control in ("standard", "tuned"):
        for periods in (16, 64, 128):
            for name, noise in NOISES.items():
                schedule = transpile(hadamard(), noise=noise, control=control, periods=periods)
                smooth = schedule.controls[0].smooth
                law = (control, math.sqrt(periods)) if smooth else ("jumping", periods)
                report(f"{control}, {periods} periods, {name}", schedule, noise, *law)


def two_atoms():
    noise = noise_of([3, 3], (0.1 * np.kron(JZ, JZ), [0, 1]))
    qc = random_circuit([3, 3], 1, np.random.default_rng(0))
    for periods, ratio in ((8, 9), (8, 18)):
        schedule = transpile(qc, periods=periods, frequency_multipliers=[1, ratio])
        report(f"Jz Jz, {periods} periods, 1:{ratio}", schedule, noise, "joint", math.sqrt(ratio))


if __name__ == "__main__":
    one_atom()
    two_atoms()

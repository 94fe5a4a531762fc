"""Shaped controls on Rb-87 under the laboratory's noise, and on other qudits, beside their peers.

Every error is an average gate infidelity by the trajectory engine. `python -m benchmarks.laboratory
gates memory` runs only those parts.
"""

import sys
from functools import cache

import numpy as np
from scipy.linalg import block_diag, expm, polar
from scipy.stats import unitary_group

from benchmarks.measuring import timed
from qudit_gcdd import NoiseModel, QuasiStaticNoise, QuditCircuit, gate_fidelity, transpile
from qudit_gcdd.backends import DrivenQuditBackend, Rb87Backend, Rb87FieldNoise, laboratory_noise
from qudit_gcdd.pulses import PulseProgram

TAU, JZ = 2 * np.pi, np.diag([-1.0, 0, 1])
FOURIER = np.exp(1j * TAU * np.outer(range(3), range(3)) / 3) / np.sqrt(3)
RANDOM = unitary_group.rvs(3, 20, random_state=1)
NOISE, MEMORY = laboratory_noise(), 5e-3


def sequence(*unitaries):
    qc = QuditCircuit([len(unitaries[0])])
    for unitary in unitaries:
        qc.unitary(unitary, 0)
    return qc


@cache
def atom(drive="rf"):
    return Rb87Backend(noise=NOISE, atom="real", drive=drive)


def error(subject, noise=NOISE, tol=1e-6):
    found = gate_fidelity(subject, noise, engine="trajectories", tol=tol)
    return 1 - found, found.standard_error


def show(name, subject, noise=NOISE, seconds=None, tol=1e-6):
    value, spread = error(subject, noise, tol)
    design = "" if seconds is None else f"  designed in {seconds:.2f} s"
    print(f"{name:58}{1e6 * subject.duration:8.4g} us  {value:.2e} +- {spread:.0e}{design}")
    return value


def compiled(name, qc, backend, noise=NOISE, **options):
    schedule, seconds = timed(lambda: transpile(qc, backend, **options))
    return show(name, backend.to_pulses(schedule), noise, seconds)


def peer(samples, dt):
    """A peer's samples, judged only against what they do without noise and without the carrier."""
    model = atom().to_pulses(transpile(QuditCircuit([3]), atom(), control="none")).model
    own = np.eye(3)
    for step in expm(-1j * dt * model.qudit.hamiltonian(samples[None])):
        own = step @ own
    schedule = transpile(
        sequence(polar(own)[0]), gate_time=dt * len(samples), control="none", periods=1
    )
    return PulseProgram(schedule, dt, (model.channel(0, 0, samples),), (), model, "ideal", "ideal")


def gates():
    compiled("Hadamard, with the search for a gate time", sequence(FOURIER), atom())
    compiled("Hadamard, unprotected", sequence(FOURIER), atom(), control="none")
    compiled("Hadamard, shaped with no model", sequence(FOURIER), atom(), control="standard")
    compiled("Hadamard by the beams, scattering included", sequence(FOURIER), atom("raman"))
    found = [timed(lambda u=u: transpile(sequence(u), atom())) for u in RANDOM]
    for name, values in (
        ("error", [error(atom().to_pulses(schedule))[0] for schedule, _ in found]),
        ("duration in us", [1e6 * schedule.duration for schedule, _ in found]),
        ("seconds to design", [seconds for _, seconds in found]),
    ):
        print(f"20 random gates, {name}: median {np.median(values):.3g}, worst {max(values):.3g}")


def faster_noise():
    noise = laboratory_noise()
    Rb87FieldNoise.one_over_f(0.15, "mG", low_hz=1e4, high_hz=1e5).add_to(noise)
    name = "Hadamard, 1/f continued to 100 kHz"
    compiled(name, sequence(FOURIER), atom(), noise)
    compiled(
        f"{name}, shaped for that", sequence(FOURIER), Rb87Backend(noise=noise, drive="rf"), noise
    )


def memory():
    qc = QuditCircuit([3])
    qc.delay(MEMORY)
    compiled("memory", qc, atom())
    limit = TAU * 50e3
    dt = np.pi / (2 * limit)
    count = round(MEMORY / dt)
    show("memory, left alone", peer(np.zeros(count, complex), dt))
    for pulses in (8, 40, 104, 248, 496):
        samples = np.zeros(count, complex)
        places = ((np.arange(pulses) + 0.5) * count / pulses).astype(int)
        samples[places] = limit * np.resize([1, 1j, 1, 1j, 1j, 1, 1j, 1], pulses)
        show(f"memory, XY-8 with {pulses} square pulses", peer(samples, dt))


def randomized():
    """49 of the random gates and their inverse. With 1 - F = 2/3 (1 - p^50), r is 2/3 (1 - p)."""
    for seed in range(2):
        chosen = RANDOM[np.random.default_rng(seed).integers(len(RANDOM), size=49)]
        inverse = np.linalg.multi_dot(chosen[::-1]).conj().T
        schedule = transpile(sequence(*chosen, inverse), atom(), optimization_level=0)
        total = show(
            f"randomized benchmarking, sequence {seed}", atom().to_pulses(schedule), tol=1e-5
        )
        print(f"    per gate {2 / 3 * (1 - (1 - 1.5 * total) ** (1 / 50)):.2e}")


def other_qudits():
    m = np.arange(-1.5, 2)
    spin = TAU * 1e4 * np.diag(m**2), np.diag(np.sqrt(3.75 - m[:-1] * m[1:]), -1), 30e3, m, 500
    ladder = np.diag([0, 0, -TAU * 2e8]), np.diag([1, np.sqrt(2)], -1), 10e6, np.arange(3), 1e5
    for name, (drift, drive, limit, levels, rms_hz) in {"spin 3/2": spin, "ladder": ladder}.items():
        qc, noise = QuditCircuit([len(drift)]), NoiseModel([len(drift)])
        qc.h(0)
        noise.add(np.diag(levels), 0, QuasiStaticNoise(rms_hz))
        backend = DrivenQuditBackend(drift, [drive], limit, noise=noise)
        plain = compiled(f"{name}, unprotected", qc, backend, noise, control="none")
        print(f"    {plain / compiled(name, qc, backend, noise):.2g} times less")


def optimal_control():
    """GRAPE in 100 steps. Its bounds are a square, which is put inside the limit's circle."""
    from qutip import Qobj
    from qutip_qtrl.pulseoptim import optimize_pulse_unitary

    qudit = peer(np.zeros(1, complex), 1e-6).model.qudit
    field, bound = TAU * 1e3, qudit.limit / np.sqrt(2)
    corners = [(0, 1), *((a * field, 1 + b * 3e-3) for a in (-1, 1) for b in (-1, 1))]
    for name, duration, cases in (("GRAPE", 1e-4, corners[:1]), ("robust GRAPE", 2e-4, corners)):
        drift = block_diag(*(qudit.drift + shift * JZ for shift, _ in cases))
        drives = [block_diag(*(gain * q for _, gain in cases)) for q in qudit.quadratures]
        np.random.seed(0)  # noqa: NPY002, as qutip-qtrl draws its start from the global generator
        result, seconds = timed(
            lambda drift=drift, drives=drives, duration=duration: optimize_pulse_unitary(
                Qobj(drift / bound),
                [Qobj(drive) for drive in drives],
                Qobj(np.eye(len(drift))),
                Qobj(np.kron(np.eye(len(drift) // 3), FOURIER)),
                num_tslots=100,
                evo_time=duration * bound,
                amp_lbound=-1,
                amp_ubound=1,
                fid_err_targ=1e-9,
                max_iter=1000,
                max_wall_time=60,
            )
        )
        samples = bound * result.final_amps @ [1, 1j]
        show(
            f"qutip-qtrl, {name}, own error {result.fid_err:.0e}",
            peer(samples, duration / 100),
            seconds=seconds,
        )


PARTS = (gates, faster_noise, memory, randomized, other_qudits, optimal_control)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()

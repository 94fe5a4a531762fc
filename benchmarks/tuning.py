"""The gain of the tuned control: the standard control's gate infidelity over the tuned one's."""

import numpy as np

from benchmarks.measuring import SLOW_BATHS, timed
from qudit_gcdd import OhmicBath, gate_fidelity, transpile
from tests.support import (
    JZ,
    hadamard,
    noise_of,
    paper_noise,
    random_circuit,
    random_matrix,
)


def error(schedule, noise):
    return 1 - gate_fidelity(schedule, noise, tol=1e-9 if len(schedule.dims) == 1 else 1e-7)


def both(qc, noise, periods):
    options = {"noise": noise, "periods": periods, "optimization_level": 0}
    return [transpile(qc, control=control, **options) for control in ("standard", "tuned")]


def gain(schedules, noise):
    return error(schedules[0], noise) / error(schedules[1], noise)


def papers_case():
    noise = paper_noise()
    for periods in (16, 32, 64, 128):
        pair, seconds = timed(lambda periods=periods: both(hadamard(), noise, periods))
        countered = transpile(hadamard(), noise=noise, periods=periods, counter_term=True)
        print(
            f"{periods} periods: standard {error(pair[0], noise):.2e}, tuned "
            f"{error(pair[1], noise):.2e}, "
            f"gain {gain(pair, noise):.1f}, with a counter-term "
            f"{gain([pair[0], countered], noise):.1f}; "
            f"mirrored {pair[1].controls[0].mirrored}; tuning {seconds:.2f} s"
        )


def slow_noise():
    for kind, bath in SLOW_BATHS.items():
        noise = noise_of([3], (JZ, 0), bath=bath(300))
        pair = both(hadamard(), noise, 16)
        exact = [gate_fidelity(s, noise, "trajectories") for s in pair]
        second = [1 - gate_fidelity(s, noise, "native", 1e-10) for s in pair]
        print(
            f"{kind} on Jz: standard {1 - exact[0]:.2e} +- {exact[0].standard_error:.0e}, "
            f"tuned {1 - exact[1]:.2e} +- {exact[1].standard_error:.0e}, gain "
            f"{(1 - exact[0]) / (1 - exact[1]):.3g}; Redfield {second[0]:.2e} and {second[1]:.2e}; "
            f"mirrored {pair[1].controls[0].mirrored}"
        )


def random_cases():
    rng, everything = np.random.default_rng(0), []
    for dims, joint in [((2,), 0), ((3,), 0), ((4,), 0), ((5,), 0), ((3, 3), 0), ((3, 3), 1)]:
        gains, slowest = [], 0.0
        for case in range(12 if len(dims) == 1 else 6):
            # One or two couplings on each wire, Hermitian in every other case.
            places = [[w] for w in range(len(dims))] * (1 + case // 2 % 2) + [[0, 1]] * joint
            matrices = [random_matrix(dims[0] ** len(wires), rng) for wires in places]
            matrices = [m + m.conj().T if case % 2 else m for m in matrices]
            noise = noise_of(
                dims,
                *(
                    (0.1 * m / np.linalg.norm(m, 2), w)
                    for m, w in zip(matrices, places, strict=True)
                ),
            )
            qc = random_circuit(dims, 3, rng)
            pair, seconds = timed(lambda qc=qc, noise=noise: both(qc, noise, 32))
            gains.append(gain(pair, noise))
            slowest = max(slowest, seconds / len(dims))
        print(
            f"dims {dims}{', with a joint coupling' * joint}: {len(gains)} cases, median gain "
            f"{np.median(gains):.1f}, least {min(gains):.1f}; tuning at most {slowest:.2f} s per "
            f"wire"
        )
        everything += gains
    print(f"all {len(everything)} cases: median gain {np.median(everything):.1f}")


def by_heom():
    noise = paper_noise()
    for periods in (16, 32, 64):
        exact = []
        for schedule in both(hadamard(), noise, periods):
            tol = error(schedule, noise) / 100
            found, seconds = timed(lambda s=schedule, t=tol: gate_fidelity(s, noise, "heom", t))
            exact.append(1 - found)
            print(f"HEOM, {periods} periods: {exact[-1]:.3e} in {seconds:.0f} s. {found.notes[-1]}")
        print(f"  gain {exact[0] / exact[1]:.1f}")


def wrong_model():
    noise, rng = paper_noise(), np.random.default_rng(1)
    schedules = both(hadamard(), noise, 32)
    schedules.append(transpile(hadamard(), noise=noise, periods=32, counter_term=True))
    schedules.insert(0, transpile(hadamard(), control="none"))
    print("tuned for the paper's noise at 32 periods; none, standard, tuned, with a counter-term")
    for name, reals in {
        "as modelled": [noise],
        "operators doubled": [noise.scaled(2)],
        "operators halved": [noise.scaled(0.5)],
        "cutoff and temperature doubled": [paper_noise(bath=OhmicBath(8e3, 8e3))],
        "0.1 Jz instead": [noise_of([3], (0.1 * JZ, 0))],
        "a random operator instead, median of 9": [
            noise_of([3], (random_matrix(3, rng, 0.1), 0)) for _ in range(9)
        ],
    }.items():
        medians = (np.median([error(s, real) for real in reals]) for s in schedules)
        print(f"  {name}: {', '.join(f'{value:.1e}' for value in medians)}")


if __name__ == "__main__":
    papers_case()
    by_heom()
    slow_noise()
    random_cases()
    wrong_model()

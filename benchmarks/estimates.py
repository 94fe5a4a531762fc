"""`estimate_infidelity` over 1 - `gate_fidelity`, on random cases with an error below 0.01."""

from dataclasses import replace

import numpy as np

from benchmarks.measuring import SLOW_BATHS, brickwork, peak_megabytes, timed
from qudit_gcdd import estimate_infidelity, gate_fidelity, transpile
from tests.support import JZ, noise_of, paper_noise, random_circuit, random_matrix


def ratios(registers, cases, periods):
    rng = np.random.default_rng(0)
    for case in range(cases):
        dims = registers[case % len(registers)]
        noise = noise_of(dims, *((random_matrix(d, rng, 0.1), w) for w, d in enumerate(dims)))
        noise = paper_noise(dims) if case % 3 == 0 else noise
        options = {
            "periods": int(rng.choice(periods)),
            "control": str(rng.choice(["standard", "tuned", "none"])),
        }
        qc = random_circuit(dims, 4, rng)
        schedule = transpile(qc, noise=noise, optimization_level=0, **options)
        # Weaken the noise until the error is in range, near its top, where the estimate is worst.
        while estimate_infidelity(schedule, noise) > 0.01:
            noise = noise.scaled(0.85)
        estimate = estimate_infidelity(schedule, noise)
        yield estimate / (
            1 - gate_fidelity(schedule, noise, tol=min(1e-5, max(estimate / 1e3, 1e-10)))
        )


def slow_ratios(kind, control):
    """Against trajectories, with a random Hermitian operator on each wire."""
    rng = np.random.default_rng(0)
    for dims in [(2,), (3,), (4,), (3, 3)]:
        matrices = [random_matrix(d, rng, 0.5) for d in dims]
        fields = ((m + m.conj().T, wire) for wire, m in enumerate(matrices))
        noise = noise_of(dims, *fields, bath=SLOW_BATHS[kind](300))
        options = {"periods": int(rng.choice([4, 8, 16])), "optimization_level": 0}
        options["control"] = "standard" if control == "mirrored" else control
        schedule = transpile(random_circuit(dims, 3, rng), noise=noise, **options)
        if control == "mirrored":
            schedule = replace(
                schedule, controls=[replace(c, mirrored=True) for c in schedule.controls]
            )
        while (estimate := estimate_infidelity(schedule, noise)) > 0.01:
            noise = noise.scaled(0.7)
        yield estimate / (1 - gate_fidelity(schedule, noise, "trajectories"))


def slow_noise():
    for kind in SLOW_BATHS:
        for control in ("none", "standard", "mirrored", "tuned"):
            found = list(slow_ratios(kind, control))
            print(f"{kind}, {control}: {len(found)} cases, {min(found):.3f} to {max(found):.3f}")


def large_register():
    noise = noise_of([3] * 100, *((JZ, w) for w in range(100)), bath=SLOW_BATHS["1/f"](100))
    schedule = transpile(brickwork(100, 4), noise=noise, control="standard")
    estimate, seconds = timed(lambda: estimate_infidelity(schedule, noise))
    print(
        f"1/f, 100 qutrits by 4 layers: {estimate:.3g} in {seconds:.1f} s, "
        f"{peak_megabytes():.0f} MB"
    )


def quantum_baths():
    for name, arguments in {
        "one qudit, d = 2 to 5": ([(2,), (3,), (4,), (5,)], 40, (8, 16, 32, 64)),
        "two qutrits": ([(3, 3)], 20, (8, 16, 32)),
        "three qutrits": ([(3, 3, 3)], 6, (4, 8)),
    }.items():
        found, seconds = timed(lambda arguments=arguments: list(ratios(*arguments)))
        print(f"{name}: {len(found)} cases, {min(found):.3f} to {max(found):.3f} ({seconds:.0f} s)")


if __name__ == "__main__":
    large_register()  # first, so that the peak memory is its own
    quantum_baths()
    slow_noise()

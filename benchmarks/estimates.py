"""`estimate_infidelity` over 1 - `gate_fidelity`, on random cases with an error below 0.01."""

import numpy as np

from benchmarks.measuring import timed
from qudit_gcdd import estimate_infidelity, gate_fidelity, transpile
from tests.support import noise_of, paper_noise, random_circuit, random_matrix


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


def main():
    for name, arguments in {
        "one qudit, d = 2 to 5": ([(2,), (3,), (4,), (5,)], 40, (8, 16, 32, 64)),
        "two qutrits": ([(3, 3)], 20, (8, 16, 32)),
        "three qutrits": ([(3, 3, 3)], 6, (4, 8)),
    }.items():
        found, seconds = timed(lambda arguments=arguments: list(ratios(*arguments)))
        print(f"{name}: {len(found)} cases, {min(found):.3f} to {max(found):.3f} ({seconds:.0f} s)")


if __name__ == "__main__":
    main()

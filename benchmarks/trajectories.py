"""The trajectory engine: its time and standard error, what it saves, and its cost model."""

import re

import numpy as np
import qutip
from scipy.optimize import brentq

from benchmarks.measuring import SLOW_BATHS, brickwork, peak_megabytes, timed
from qudit_gcdd import estimate_infidelity, gate_fidelity, transpile, verify
from qudit_gcdd.simulation.engines.native import NativeEngine
from qudit_gcdd.simulation.engines.trajectories import TrajectoryEngine
from qudit_gcdd.simulation.engines.trajectories.draws import REPLICATES, Draws
from qudit_gcdd.simulation.engines.trajectories.ensemble import Ensemble
from qudit_gcdd.simulation.solver import Solver
from qudit_gcdd.simulation.sources import signals_of
from tests.heom import sampled_hamiltonian
from tests.support import BATH, DAMPING, JZ, hadamard, noise_of

PLAIN_TRAJECTORIES, PEER_TRAJECTORIES, SEEDS = 4096, 8, 12


def field(kind, rms, count=1):
    return noise_of([3] * count, *((JZ, w) for w in range(count)), bath=SLOW_BATHS[kind](rms))


def near(error, schedule, kind):
    """The field on Jz whose estimated infidelity is `error`."""
    rms = brentq(lambda x: estimate_infidelity(schedule, field(kind, x)) - error, 1, 1e3, xtol=1)
    return round(rms), field(kind, round(rms))


def problem_of(schedule, noise, tol=1e-6, **task):
    (problem,) = Solver(schedule, noise, None, tol).problems(**task)
    return problem


def plain_draws(ensemble, count):
    numbers = np.random.default_rng(0).normal(size=(len(ensemble.importance), count))
    return Draws(numbers, np.ones(count), np.arange(count) % REPLICATES)


def peer_seconds(ensemble, draws, errors):
    """One `sesolve` of the propagator, at the loosest tolerance that gives `errors` to 1%."""
    schedule = ensemble.problem.schedule
    unit, ideal = schedule.gate_time, schedule.to_operator().data
    quiet, span = sampled_hamiltonian(schedule)
    times = np.linspace(*span, 1000)
    (signal,) = signals_of(ensemble.sources, draws.numbers[:, : len(errors)])
    noisy = [
        quiet + qutip.QobjEvo([qutip.Qobj(JZ), unit * x], tlist=times)
        for x in signal(times * unit).T
    ]

    def solve(tolerance):
        options = {"method": "vern9", "atol": tolerance, "rtol": tolerance, "nsteps": 10**7}
        ends = (qutip.sesolve(h, qutip.qeye(3), span, options=options) for h in noisy)
        return np.array([1 - abs(np.vdot(ideal, e.final_state.full()) / 3) ** 2 for e in ends])

    for tolerance in 10.0 ** -np.arange(5, 13):
        found, seconds = timed(lambda tolerance=tolerance: solve(tolerance))
        if np.abs(found - errors).sum() < 0.01 * errors.sum():
            return seconds / len(errors)
    raise RuntimeError(f"QuTiP gives {found}, and the engine {errors}")


def small_errors():
    schedule = transpile(hadamard(), periods=16)
    for kind in SLOW_BATHS:
        rms, noise = near(1e-5, schedule, kind)
        ours, seconds = timed(lambda noise=noise: gate_fidelity(schedule, noise), 2)
        ensemble = Ensemble(problem_of(schedule, noise, channel=True))
        draws = plain_draws(ensemble, PLAIN_TRAJECTORIES)
        errors = np.concatenate(ensemble.vectors(draws).errors)
        # Quadrature has no standard error, so plain sampling is only asked for 1%.
        relative = ours.standard_error / (1 - ours) or 0.01
        needed = (errors.std() / errors.mean() / relative) ** 2
        used = int(re.search(r"\d+", ours.notes[-1])[0])
        peer = needed * peer_seconds(ensemble, draws, errors[:PEER_TRAJECTORIES])
        predicted = TrajectoryEngine(ensemble.problem).cost().seconds
        print(
            f"{kind}, {rms} Hz: {1 - ours:.3e} +- {ours.standard_error:.1e} from {used} "
            f"trajectories in {seconds:.3f} s (predicted {predicted:.3f} s); plain sampling needs "
            f"{needed:.0f} for {relative:.2%}, or {needed / used:.0f} times as many; QuTiP, "
            f"extrapolated, {peer:.0f} s, ratio {peer / seconds:.0f}"
        )
    runs = [gate_fidelity(schedule, noise, seed=seed) for seed in range(SEEDS)]
    stated = np.sqrt(np.mean([run.standard_error**2 for run in runs]))
    print(f"{kind}, {SEEDS} seeds: spread {np.std(runs, ddof=1):.1e}, stated {stated:.1e}")


def whole_run(name, schedule, noise):
    report, seconds = timed(lambda: verify(schedule, noise, engine="trajectories"))
    points = 64 if len(schedule.dims) < 6 else 1
    predicted = TrajectoryEngine(problem_of(schedule, noise, points=points)).cost().seconds
    print(
        f"{name}: {1 - report.fidelity:.3e} +- {report.standard_error:.1e} in {seconds:.2f} s "
        f"(predicted {predicted:.2f} s), {peak_megabytes():.0f} MB. {report.notes[-1]}"
    )


def with_bath(noise):
    for wire in range(len(noise.dims)):
        noise.add(DAMPING / 3, wire, BATH)
    return noise


def protected(count, periods=16):
    qc = hadamard() if count == 1 else brickwork(count, 2)
    return transpile(qc, periods=periods, frequency_multipliers=[1] * count)


def whole_runs():
    for kind in ("static", "1/f"):
        whole_run(f"one qutrit, {kind} and a bath", protected(1), with_bath(field(kind, 300)))
    whole_run("two qutrits, 1/f and a bath", protected(2), with_bath(field("1/f", 300, 2)))
    for count in (2, 4, 8):
        whole_run(f"{count} linked qutrits, 1/f", protected(count), field("1/f", 100, count))


def single_trajectories():
    """The constants of the cost model: the time of one vector, and of one density matrix."""
    for count, periods in ((1, 4), (1, 64), (2, 16), (4, 16), (8, 4)):
        noise = field("1/f", 100, count)
        ensemble = Ensemble(problem_of(protected(count, periods), noise))
        ensemble.factor, draws = np.eye(3**count, 1), plain_draws(ensemble, 256)
        _, seconds = timed(lambda e=ensemble, draws=draws: e.vectors(draws), 2)
        print(
            f"a vector, {count} qutrits, {periods} periods: {1e3 * seconds / 256:.3f} ms, "
            f"{seconds / 256 / ensemble.vector_cost.seconds:.2f} of the prediction"
        )
    for count, periods in ((1, 1), (1, 16), (1, 64), (2, 16)):
        schedule, start = protected(count, periods), np.eye(3**count, 1)
        ensemble = Ensemble(problem_of(schedule, with_bath(field("1/f", 100, count))))
        ensemble.factor, draws = start, plain_draws(ensemble, 2)
        _, seconds = timed(lambda e=ensemble, draws=draws: e.densities(draws), 2)
        alone = problem_of(schedule, with_bath(noise_of([3] * count)))
        _, quiet = timed(lambda p=alone, start=start: NativeEngine(p).evolve(start), 3)
        print(
            f"a density matrix, {count} qutrits, {periods} periods: {1e3 * seconds / 2:.1f} ms, "
            f"{seconds / 2 / quiet:.1f} times one without the field, "
            f"{seconds / 2 / ensemble.density_cost.seconds:.2f} of the prediction"
        )


if __name__ == "__main__":
    small_errors()
    whole_runs()
    single_trajectories()

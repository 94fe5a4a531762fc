from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

from qudit_gcdd import (
    OneOverFNoise,
    QuditCircuit,
    QuditGCDDError,
    gate_fidelity,
    transpile,
    verify,
)
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.control import Control
from qudit_gcdd.linalg.generators import spectral_width
from qudit_gcdd.noise.terms import coupling_terms
from qudit_gcdd.tuning import bases
from qudit_gcdd.tuning.objective import IdleError
from tests.heom import heom_solver
from tests.support import (
    BATH,
    DEPHASING,
    ENGINES,
    H_P,
    JZ,
    TAU,
    hadamard,
    noise_of,
    paper_noise,
    past_validity,
    random_circuit,
    random_matrix,
    seeds,
)

pytestmark = past_validity


def error(qc, noise, tol=1e-8, **options):
    return 1 - gate_fidelity(transpile(qc, noise=noise, **options), noise, tol=tol)


def gain(qc, noise, **options):
    return error(qc, noise, control="standard", **options) / error(qc, noise, **options)


@pytest.mark.parametrize("periods", [16, 32, 64])
def test_twenty_times_less_error_on_the_papers_case(periods):
    assert gain(hadamard(), paper_noise(), periods=periods) > 20


@settings(max_examples=6)
@given(st.integers(2, 5), seeds)
def test_tuning_helps_and_keeps_its_promises(d, seed):
    rng = np.random.default_rng(seed)
    qc, noise = random_circuit([d], 3, rng), noise_of([d], (random_matrix(d, rng, 0.1), 0))
    options = {"periods": 32, "optimization_level": 0}
    tuned, standard = transpile(qc, noise=noise, **options), transpile(qc, **options)
    assert gain(qc, noise, **options) >= 1
    times = (np.arange(4 * d * d) + 0.5) / (4 * d * d) * tuned.period
    assert spectral_width(tuned.control_hamiltonian(times)) <= (1 + 1e-12) * spectral_width(
        standard.control_hamiltonian(times)
    )
    frames, probe = tuned.control_unitary(times), random_matrix(d, rng)
    average = np.mean(frames.conj().swapaxes(1, 2) @ probe @ frames, axis=0)
    np.testing.assert_allclose(average, np.trace(probe) / d * np.eye(d), atol=1e-12)


@pytest.fixture(scope="module")
def slow_case():
    noise = noise_of([3], (JZ, 0), (np.diag([0, 1, 0]), 0), bath=OneOverFNoise(300, 1, 1e3))
    return transpile(hadamard(), noise=noise, periods=16), noise


def test_time_symmetric_cycles_win_against_slow_noise(slow_case):
    schedule, noise = slow_case
    assert schedule.controls[0].mirrored
    assert gain(hadamard(), noise, periods=16, tol=1e-4) > 20


@pytest.mark.parametrize("engine", ENGINES)
def test_an_odd_number_of_time_symmetric_periods_keeps_the_gate(slow_case, engine):
    odd = replace(transpile(hadamard(2), periods=3), controls=slow_case[0].controls)
    assert gate_fidelity(odd, None, engine) == pytest.approx(1, abs=1e-9)


def test_tuning_is_deterministic_and_shared():
    qc, noise = QuditCircuit([3, 3, 3]), paper_noise([3, 3, 3])
    noise.add(0.2 * JZ, 1, BATH)
    qc.h(0)
    first = transpile(qc, noise=noise)
    bases._solve.cache_clear()
    assert transpile(qc, noise=noise) == first
    assert first.controls[0] == first.controls[2] != first.controls[1]


def test_joint_noise_is_tuned_for():
    qc = QuditCircuit([2, 3])
    qc.csum(0, 1)
    assert gain(qc, noise_of([2, 3], (0.1 * np.kron(JZ, np.diag([1, -1])), [0, 1])), periods=8) > 2


def test_joint_noise_on_far_apart_time_scales_is_not_tuned_for():
    qc, noise = QuditCircuit([3, 3]), noise_of([3, 3], (0.1 * np.kron(JZ, JZ), [0, 1]))
    qc.csum(0, 1)
    schedule = transpile(qc, noise=noise, frequency_multipliers=(1, 10**6))
    assert schedule.controls == (Control.standard(3), Control.standard(3, 10**6))


def test_the_gradient_of_the_objective():
    rng, dims = np.random.default_rng(0), [2, 3]
    (coupling,) = noise_of(dims, (random_matrix(6, rng), [0, 1])).couplings
    controls = [Control.standard(2), Control.standard(3, 4)]
    objective = IdleError(coupling_terms(coupling, dims), controls, TAU, 4)
    bases = [unitary_group.rvs(d, random_state=rng) for d in dims]
    moves = [m + m.conj().T for m in (random_matrix(d, rng) for d in dims)]

    def along(step):
        return objective([w @ expm(1j * step * x) for w, x in zip(bases, moves, strict=True)])[0]

    slope = sum(np.trace(g @ x).real for g, x in zip(objective(bases)[1], moves, strict=True))
    assert slope == pytest.approx((along(1e-5) - along(-1e-5)) / 2e-5, rel=1e-6)


def test_the_gain_on_dephasing_is_no_artefact_of_redfield():
    noise = noise_of([3], (DEPHASING, 0))
    standard, tuned = (
        transpile(hadamard(), noise=noise, periods=16, control=c) for c in ("standard", "tuned")
    )
    exact = [
        1 - heom_solver(s, DEPHASING, BATH, depth=2, tolerance=1e-10)("1")
        for s in (standard, tuned)
    ]
    assert exact[0] / exact[1] > 20
    assert exact[1] == pytest.approx(1 - verify(tuned, noise, "1", "native").fidelity, rel=0.1)


def test_a_counter_term_cancels_the_shift_at_the_price_of_the_noise_free_gate():
    noise, options = paper_noise(), {"control": "standard"}
    countered = transpile(hadamard(4), noise=noise, counter_term=True, **options)
    plain = error(hadamard(4), noise, **options)
    assert 1 - gate_fidelity(countered, noise) < plain / 10
    assert 1 - gate_fidelity(countered, None) > plain / 2
    np.testing.assert_allclose(countered.gate_hamiltonian(0.0), H_P + countered.counter_terms[0])
    assert "counter-term" in countered.summary()


@pytest.mark.parametrize(
    ("control", "target"), [("standard", 1e-3), ("standard", 0.1), ("tuned", 1e-2)]
)
def test_the_fewest_periods_that_reach_a_target(control, target):
    noise = paper_noise()
    periods = transpile(hadamard(), noise=noise, control=control, target_infidelity=target).periods
    assert error(hadamard(), noise, control=control, periods=periods) <= target
    assert error(hadamard(), noise, control=control, periods=periods - 1) > target


def test_an_unreachable_target_names_the_best_value_and_the_limit():
    limit = transpile(hadamard(), periods=32).peak_drive_hz
    backend = GenericQuditBackend([3], noise=paper_noise(), max_drive_hz=limit, control="standard")
    with pytest.raises(QuditGCDDError, match=r"about 0.006\d*, at 32 periods.*max_drive_hz"):
        transpile(hadamard(), backend, target_infidelity=1e-3)
    backend = GenericQuditBackend(
        [3], noise=paper_noise(), max_drive_hz=1.5 * limit, control="standard"
    )
    assert 32 < transpile(hadamard(), backend, target_infidelity=3e-3).periods <= 48

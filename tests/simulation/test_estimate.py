import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from qudit_gcdd import (
    Limits,
    NoiseModel,
    OneOverFNoise,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDError,
    QuditGCDDWarning,
    estimate_infidelity,
    gate_fidelity,
    transpile,
)
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.simulation.estimate import phases
from tests.support import (
    BATH,
    DAMPING,
    DEPHASING,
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


def true_error(schedule, noise):
    return 1 - gate_fidelity(schedule, noise, "native", 1e-8)


@pytest.mark.parametrize(("gates", "periods"), [(1, 32), (1, 64), (1, 128), (4, 64)])
def test_the_papers_gate(gates, periods):
    schedule = transpile(hadamard(gates), periods=periods)
    expected = true_error(schedule, paper_noise())
    assert estimate_infidelity(schedule, paper_noise()) == pytest.approx(expected, rel=0.02)


def test_three_quarters_of_the_error_at_64_periods_is_coherent():
    estimate = estimate_infidelity(transpile(hadamard(), periods=64), paper_noise())
    assert estimate.coherent / estimate == pytest.approx(0.75, abs=0.02)


@settings(max_examples=12)
@given(
    st.sampled_from([(2,), (3,), (5,), (2, 3), (3, 3)]),
    st.sampled_from(["none", "standard", "tuned"]),
    st.booleans(),
    seeds,
)
def test_random_circuits(dims, control, counter_term, seed):
    rng = np.random.default_rng(seed)
    qc = random_circuit(dims, 3, rng)
    qc.delay(TAU / 7 * 3, 0)
    qc.h(0)
    strength = 0.004 if control == "none" else 0.01
    noise = noise_of(dims, *((random_matrix(d, rng, strength), w) for w, d in enumerate(dims)))
    noise.add(np.diag(rng.normal(size=dims[0])), 0, OneOverFNoise(1, 1, 1e4))
    options = {"periods": 7, "control": control, "counter_term": counter_term}
    schedule = transpile(qc, noise=noise, optimization_level=0, **options)
    expected = true_error(schedule, noise)
    assert expected < 0.01
    assert estimate_infidelity(schedule, noise) == pytest.approx(expected, rel=0.03)


def test_a_shift_from_the_trace_of_a_coupling_is_included():
    noise = noise_of([3], (1e-3 * JZ + 0.3 * np.eye(3), 0))
    schedule = transpile(hadamard(), control="none")
    estimate = estimate_infidelity(schedule, noise)
    assert estimate.coherent > estimate.incoherent / 2
    assert estimate == pytest.approx(true_error(schedule, noise), rel=1e-3)


def test_joint_shared_and_static_noise():
    qc = random_circuit((3, 2), 3, np.random.default_rng(1))
    noise = noise_of((3, 2), (random_matrix(6, np.random.default_rng(2), 0.02), [1, 0]))
    noise.add_shared([(0.01 * JZ, 0), (0.01 * np.diag([1, -1]), 1)], BATH)
    noise.add(JZ, 0, QuasiStaticNoise(20))
    schedule = transpile(qc, periods=4, noise=noise, control="standard")
    assert estimate_infidelity(schedule, noise) == pytest.approx(
        true_error(schedule, noise), rel=0.02
    )


@pytest.mark.parametrize("control", ["none", "standard"])
@pytest.mark.parametrize("kind", ["shared", "conditional", "random"])
def test_a_spare_site_is_in_level_zero_and_its_own_errors_do_not_count(kind, control):
    noise, size = NoiseModel([3, 3]), 0.003 if control == "none" else 0.01
    terms = {
        "shared": [(JZ, 0), (JZ, 1)],
        "conditional": [(np.kron(np.diag([1, 0, 0]), JZ), [0, 1])],
        "random": [(random_matrix(9, np.random.default_rng(0), 2), [0, 1])],
    }
    noise.add_shared([(size * matrix, wires) for matrix, wires in terms[kind]], BATH)
    backend = GenericQuditBackend([3, 3], noise=noise, periods=4, control=control)
    schedule = transpile(hadamard(2), backend)
    assert estimate_infidelity(schedule, noise) == pytest.approx(
        true_error(schedule, noise), rel=0.02
    )


def test_three_linked_wires():
    qc, noise = QuditCircuit([3, 2, 3]), paper_noise([3, 2, 3], strength=0.004)
    qc.csum(0, 1)
    qc.csum(1, 2)
    schedule = transpile(qc, periods=1, noise=noise, control="standard")
    expected = 1 - gate_fidelity(schedule, noise, tol=1e-5)
    assert estimate_infidelity(schedule, noise) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_truncation_for_large_registers_stays_near_the_full_second_order(monkeypatch, seed):
    qc, noise = random_circuit([3] * 4, 12, np.random.default_rng(seed)), paper_noise([3] * 4)
    qc.delay(3 * TAU)
    schedule = transpile(qc, noise=noise, control="standard")
    full = estimate_infidelity(schedule, noise)
    monkeypatch.setattr(phases, "EXACT_UP_TO", 1)
    truncated = estimate_infidelity(schedule, noise)
    assert truncated != full
    assert truncated == pytest.approx(full, rel=0.1)


def test_a_long_truncated_circuit_gains_the_same_error_in_every_layer():
    def estimate(repeats):
        qc = QuditCircuit([2] * 8)
        for layer in range(2 * repeats):
            for wire in range(layer % 2, 7, 2):
                qc.unitary(gates[wire], [wire, wire + 1])
        return estimate_infidelity(transpile(qc, frequency_multipliers=[1] * 8), noise)

    gates = unitary_group.rvs(4, size=7, random_state=0)
    noise = noise_of([2] * 8, *((np.diag([0.01, -0.01]), wire) for wire in range(8)))
    assert estimate(90) == pytest.approx(3 * estimate(30), rel=0.3)


def test_many_independent_errors_multiply_their_fidelities():
    qc, noise = QuditCircuit([3] * 1000), paper_noise([3] * 1000)
    qc.delay(TAU)
    one = QuditCircuit([3])
    one.delay(TAU)
    process = 1 - 4 / 3 * true_error(transpile(one), paper_noise())
    assert estimate_infidelity(transpile(qc), noise) == pytest.approx(1 - process**1000, rel=1e-3)


def test_the_breakdown_names_the_source_and_adds_up():
    qc, noise = QuditCircuit([3] * 3), NoiseModel([3] * 3)
    qc.delay(TAU)
    noise.add(DAMPING, 0, BATH, "weak")
    noise.add(DEPHASING, 2, BATH, "strong")
    schedule = transpile(qc)
    estimate = estimate_infidelity(schedule, noise)
    alone = estimate_infidelity(schedule, noise_of([3] * 3, (DAMPING, 0)))
    assert estimate.by_bath["weak"] == estimate.by_wire[0]
    assert estimate.by_bath["weak"] == pytest.approx(alone * (1 - (estimate - alone) / 2), rel=1e-4)
    assert estimate.by_wire[1] == 0
    assert (
        sum(estimate.by_bath.values()) == pytest.approx(estimate) == sum(estimate.by_wire.values())
    )
    assert pickle.loads(pickle.dumps(estimate)).by_bath == estimate.by_bath
    assert "strong" in estimate.summary()
    assert estimate_infidelity(schedule, None) == 0


def test_a_wide_shared_bath_is_split_with_a_warning():
    qc, shared = QuditCircuit([3] * 6), NoiseModel([3] * 6)
    qc.delay(TAU)
    shared.add_shared([(JZ, wire) for wire in range(6)], QuasiStaticNoise(1), "field")
    schedule = transpile(qc, control="none")
    with pytest.warns(QuditGCDDWarning, match="'field'.*independent"):
        estimate = estimate_infidelity(schedule, shared)
    assert estimate == pytest.approx(-np.expm1(-6 * (2 * np.pi * TAU) ** 2 * 2 / 3) * 729 / 730)


def test_bad_input():
    with pytest.raises(QuditGCDDError, match="needs a ProtectedSchedule"):
        estimate_infidelity(hadamard(), paper_noise())
    with pytest.raises(QuditGCDDError, match="noise model has dimensions"):
        estimate_infidelity(transpile(hadamard()), paper_noise([4]))
    wide = QuditCircuit([3])
    wide.hamiltonian(1e11 * JZ, 1.0, 0)
    with pytest.raises(QuditGCDDError, match="hours"):
        estimate_infidelity(transpile(wide, noise=paper_noise()), paper_noise())
    with pytest.raises(QuditGCDDError, match="hours"):
        estimate_infidelity(transpile(hadamard()), paper_noise(), limits=Limits(hours=1e-9))

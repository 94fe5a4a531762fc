import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity
from scipy.integrate import solve_ivp
from scipy.stats import unitary_group

from qudit_gcdd import (
    DrudeLorentzBath,
    Limits,
    NoiseModel,
    OhmicBath,
    OneOverFNoise,
    PositivityWarning,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDError,
    QuditGCDDWarning,
    SpectralLine,
    gate_fidelity,
    transpile,
    verify,
)
from qudit_gcdd.backends import GenericQuditBackend, Rb87Backend
from qudit_gcdd.simulation.engines.native import density
from qudit_gcdd.simulation.outcomes import outcome_probabilities
from qudit_gcdd.simulation.solver import Solver
from tests.heom import heom_solver
from tests.support import (
    BATH,
    DAMPING,
    DEPHASING,
    ENGINES,
    H_P,
    HAS_DYNAMICS,
    JZ,
    TAU,
    hadamard,
    needs_dynamics,
    noise_of,
    paper_noise,
    past_validity,
    phase_distance,
    random_circuit,
    random_matrix,
    random_state,
)

pytestmark = past_validity
each_engine = pytest.mark.parametrize("engine", ENGINES)
SUB_OHMIC, SUPER_OHMIC = OhmicBath(500, 500, exponent=0.5), OhmicBath(1e3, exponent=3)


@needs_dynamics
@pytest.mark.parametrize(("seed", "dims"), list(enumerate([(2, 3), (4, 2), (3, 2, 2), (2, 3, 3)])))
def test_integrating_the_hamiltonian_gives_the_circuit(seed, dims):
    from qiskit_dynamics import solve_lmde

    rng = np.random.default_rng(seed)
    qc = random_circuit(dims, 2, rng)
    qc.delay(TAU / 2, 0)
    qc.h(0)
    multipliers = [1 + (dim == 2) for dim in dims]
    schedule = transpile(qc, periods=2, frequency_multipliers=multipliers, optimization_level=0)
    unitary = np.eye(np.prod(dims), dtype=complex)
    for layer in schedule.layers:
        span = np.array([layer.start, layer.start + layer.periods - 1e-10]) * schedule.period
        options = {"method": "DOP853", "atol": 1e-9, "rtol": 1e-9}
        unitary = solve_lmde(lambda t: -1j * schedule.hamiltonian(t), span, unitary, **options).y[
            -1
        ]
    assert phase_distance(unitary, qc.to_operator().data) < 1e-6


@needs_dynamics
@pytest.mark.parametrize(
    ("seed", "dims", "control", "bath"),
    [
        (0, (2,), "tuned", BATH),
        (1, (4,), "none", SUB_OHMIC),
        (2, (2, 3), "tuned", SUPER_OHMIC),
        (3, (3, 3), "none", BATH),
        (4, (2, 2, 2), "standard", SUB_OHMIC),
        (5, (3, 2, 3), "none", SUPER_OHMIC),
    ],
)
def test_the_engines_agree_on_random_cases(dims, control, bath, seed):
    rng = np.random.default_rng(seed)
    qc, noise = random_circuit(dims, 2, rng), NoiseModel(dims)
    qc.delay(TAU / 3, 0)
    qc.x(0)
    for count in (1, 2):
        wires = rng.permutation(len(dims))[:count].tolist()
        noise.add(random_matrix(np.prod([dims[w] for w in wires]), rng, 0.1), wires, bath)
    hermitian = random_matrix(dims[0], rng)
    noise.add(hermitian + hermitian.conj().T, 0, OneOverFNoise(30, 1, 3e3))
    local = noise_of(dims, (random_matrix(dims[0], rng, 0.1), 0), bath=bath)
    schedule = transpile(
        qc, periods=3, control=control, noise=local, counter_term=control == "tuned"
    )
    state = random_state(np.prod(dims), rng)
    first, second = (verify(schedule, noise, state, e) for e in ("native", "qiskit-dynamics"))
    np.testing.assert_allclose(first.times, second.times, rtol=1e-14)
    np.testing.assert_allclose(first.fidelities, second.fidelities, atol=1e-6, rtol=0)
    np.testing.assert_allclose(first.final_state.data, second.final_state.data, atol=1e-6, rtol=0)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
@each_engine
def test_the_error_stays_below_tol(engine, tol):
    schedule = transpile(hadamard(2), periods=3)
    precise = verify(schedule, paper_noise(), "1", ENGINES[0], tol=1e-10).fidelity
    assert verify(schedule, paper_noise(), "1", engine, tol).fidelity == pytest.approx(
        precise, abs=tol
    )


@pytest.mark.parametrize(("control", "tol"), [("standard", 1e-6), ("none", 1e-8)])
def test_splitting_off_the_local_part_changes_nothing(monkeypatch, control, tol):
    dims, rng = (3, 2, 3, 3), np.random.default_rng(5)
    qc = QuditCircuit(dims)
    for pair in [(0, 1), (3, 2), (2, 1), (0, 3)]:
        qc = qc.compose(random_circuit([dims[w] for w in pair], 4, rng), pair)
    noise = paper_noise(dims, OhmicBath(500, 500), 0.1)
    schedule = transpile(qc, periods=1, control=control, noise=noise)
    split = verify(schedule, noise, engine="native", tol=tol).final_state.data
    monkeypatch.setattr(density, "_WHOLE_UP_TO", 100)
    whole = verify(schedule, noise, engine="native", tol=tol).final_state.data
    assert np.linalg.norm(split - whole) < tol


@pytest.mark.parametrize(
    ("seed", "control", "bath"),
    [
        (0, "standard", OhmicBath(2e3, 2e3)),
        (1, "standard", SpectralLine(2e3, 8e3)),
        (2, "standard", SpectralLine(2e3, 3e4)),
        (3, "none", SpectralLine(1e3, 2e3)),
    ],
)
def test_the_far_part_has_nodes_for_a_memory_that_fades_or_rings(monkeypatch, seed, control, bath):
    rng = np.random.default_rng(seed)
    dims = tuple(rng.permutation([2, 2, 3]).tolist())
    qc, noise = QuditCircuit(dims), NoiseModel(dims)
    for pair in [(0, 1), (2, 1), (0, 2)]:
        qc.unitary(unitary_group.rvs(dims[pair[0]] * dims[pair[1]], random_state=rng), pair)
    operator = random_matrix(dims[1], rng, 0.05)
    noise.add(operator + operator.conj().T, 1, bath)
    schedule = transpile(qc, periods=4, noise=noise, control=control)

    def outcomes(tol):  # `run` reports no times in between, so its steps are the longest
        return outcome_probabilities(Solver(schedule, noise, "native", tol), 1)[0][1]

    whole = outcomes(1e-8)
    for name in ("_WHOLE_UP_TO", "_SPLIT_FROM", "_SUPEROPERATOR_PRICE"):
        monkeypatch.setattr(density, name, 0)
    assert np.linalg.norm(outcomes(1e-6) - whole) < 1e-6


@pytest.mark.parametrize(("rms", "decay"), [(20, 0), (5, 200)])
def test_a_constant_far_part_has_nodes_for_its_higher_orders(rms, decay):
    """With no control and no gate, A and the earlier layers' memory do not change in a step."""
    qc, noise = QuditCircuit([3, 3, 3, 2]), NoiseModel([3, 3, 3, 2])
    qc.h(0)
    for pair in [(0, 1), (3, 2), (1, 2)]:
        qc.csum(*pair)
    qc.h(2)
    qc.delay(8e-3)
    field, lowering = np.diag([-1, 0, 1]), np.eye(3, k=1)
    noise.add(field, 1, QuasiStaticNoise(rms))
    if decay:
        noise.add_lindblad(lowering, 0, decay)
    schedule = transpile(qc, control="none", periods=1, optimization_level=0)
    a, jump = np.kron(np.eye(6), np.kron(field, np.eye(3))), np.kron(np.eye(18), lowering)

    def derivative(_, y, h):
        rho, memory = y.reshape(2, 54, 54)
        half = -1j * h @ rho + memory @ rho @ a - a @ memory @ rho
        half += decay / 2 * (jump @ rho @ jump.T - jump.T @ jump @ rho)
        fed = (2 * np.pi * rms) ** 2 * a - 1j * (h @ memory - memory @ h)
        return np.ravel([half + half.conj().T, fed])

    y = np.eye(1, 2 * 54**2, dtype=complex)[0]
    for layer in schedule.layers:
        h = schedule.hamiltonian((layer.start + 0.5) * schedule.period)
        span = 0, layer.periods * schedule.period
        y = solve_ivp(derivative, span, y, "DOP853", args=(h,), rtol=1e-10, atol=1e-11).y[:, -1]
    solver = Solver(schedule, noise, "native", 1e-6)
    (history,) = solver.histories(solver.problems(), [None])
    assert np.linalg.norm(history.state - y.reshape(2, 54, 54)[0]) < 1e-6


@pytest.mark.parametrize("bath", [BATH, DrudeLorentzBath(1e3, 2e3)])
def test_a_weakly_coupled_driven_qutrit_agrees_with_heom(bath):
    schedule, operator = transpile(hadamard(), periods=8), DEPHASING / 20
    exact = 1 - heom_solver(schedule, operator, bath, depth=2)("1")
    ours = (
        1 - verify(schedule, noise_of([3], (operator, 0), bath=bath), "1", "native", 1e-8).fidelity
    )
    assert exact > 1e-4
    assert ours == pytest.approx(exact, rel=5e-3)


@each_engine
def test_a_spectator_and_a_zero_coupling_change_nothing(engine):
    alone = verify(transpile(hadamard(), periods=2), paper_noise(), "1", engine)
    qc = QuditCircuit([2, 3]).compose(hadamard(), [1])
    qc.h(0)
    noise = noise_of([2, 3], (DAMPING, 1), (DEPHASING, 1), (np.zeros((6, 6)), [0, 1]))
    schedule = transpile(qc, periods=2)
    together = verify(schedule, noise, "10", engine)
    np.testing.assert_allclose(together.fidelities, alone.fidelities, atol=1e-6)
    expected = np.kron(alone.final_state.data, np.full((2, 2), 0.5))
    np.testing.assert_allclose(together.final_state.data, expected, atol=1e-6)
    # Written as joint noise, the same couplings are solved on both wires at once.
    joint = noise_of([2, 3], *((np.kron(a, np.eye(2)), [0, 1]) for a in (DAMPING, DEPHASING)))
    np.testing.assert_allclose(
        verify(schedule, joint, "10", engine).final_state.data, expected, atol=1e-6
    )


@each_engine
@pytest.mark.parametrize("noise", [None, noise_of([3], (1e-6 * JZ, 0))])
def test_a_short_gate_after_a_long_idle_is_not_skipped(engine, noise):
    qc = QuditCircuit([3])
    qc.delay(1e4 * 1e-7, 0)
    qc.x(0)
    report = verify(transpile(qc, gate_time=1e-7, control="none"), noise, "0", engine)
    np.testing.assert_allclose(report.final_state.data, np.diag([0, 1, 0]), atol=1e-6)


@each_engine
def test_gate_fidelity_is_the_mean_over_a_complete_set_of_bases(engine):
    schedule, noise, w = transpile(hadamard(), periods=2), paper_noise(), np.exp(2j * np.pi / 3)
    levels = np.arange(3)
    states = [w ** (a * levels**2 + b * levels) / np.sqrt(3) for a in levels for b in levels]
    mean = np.mean([verify(schedule, noise, s, "native").fidelity for s in [*states, *np.eye(3)]])
    assert gate_fidelity(schedule, noise, engine) == pytest.approx(mean, abs=1e-6)


def test_wires_that_never_meet_factor_apart():
    qc = QuditCircuit([3] * 30)
    for wire in range(30):
        qc.hamiltonian(H_P, TAU, wire)
    one = gate_fidelity(transpile(hadamard(), periods=32), paper_noise(), tol=1e-8)
    many = gate_fidelity(transpile(qc, periods=32), paper_noise([3] * 30))
    assert many == pytest.approx(((4 * one - 1) / 3) ** 30, abs=1e-6)


@each_engine
def test_noise_belongs_to_sites_and_states_to_wires(engine):
    qc, state = QuditCircuit([3, 2]), random_state(6, np.random.default_rng(2))
    qc.h(0)
    qc.csum(1, 0)
    options = {"periods": 2, "frequency_multipliers": [1, 1]}
    plain, noise = transpile(qc, **options), noise_of([3, 2], (DAMPING, 0))
    options["frequency_multipliers"] = [1, 1, 1]
    moved = transpile(qc, GenericQuditBackend([2, 3, 3]), initial_layout=[2, 0], **options)
    on_sites = noise_of([2, 3, 3], (DAMPING, 2), (DEPHASING, 1))
    first, second = verify(plain, noise, state, engine), verify(moved, on_sites, state, engine)
    assert second.final_state.dims() == (3, 2)
    np.testing.assert_allclose(second.final_state.data, first.final_state.data, atol=1e-6)
    assert gate_fidelity(moved, on_sites) == pytest.approx(gate_fidelity(plain, noise), abs=1e-6)


def test_a_spare_site_that_is_swapped_through_is_traced_out():
    qc = QuditCircuit([2, 2])
    qc.h(0)
    qc.csum(0, 1)
    noise = noise_of([2] * 3, *((0.1 * np.array([[1, 0], [1, -1]]), site) for site in range(3)))
    backend = GenericQuditBackend([2] * 3, "line", noise, control="standard", periods=2)
    schedule = transpile(qc, backend, initial_layout=[0, 2])
    assert schedule.final_layout != schedule.initial_layout
    report = verify(schedule, noise, engine="native")
    bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
    assert report.fidelity == pytest.approx((bell @ report.final_state.data @ bell).real, abs=1e-12)
    # Process fidelity from the images of a basis of density matrices.
    vectors = [random_state(4, np.random.default_rng(k)) for k in range(16)]
    inputs = np.array([np.outer(v, v.conj()).ravel() for v in vectors])
    outputs = np.array(
        [verify(schedule, noise, v, "native", 1e-9).final_state.data.ravel() for v in vectors]
    )
    unitary = qc.to_operator().data
    process = (
        np.vdot(np.kron(unitary, unitary.conj()), np.linalg.solve(inputs, outputs).T).real / 16
    )
    assert gate_fidelity(schedule, noise) == pytest.approx((4 * process + 1) / 5, abs=1e-6)


def test_every_form_of_initial_state():
    qc = QuditCircuit([3, 2])
    qc.h(0)
    schedule, noise, vector = transpile(qc, periods=4), paper_noise([3, 2]), np.eye(6)[5]
    forms = [
        "12",
        "1,2",
        vector,
        np.diag(vector),
        Statevector(vector, (3, 2)),
        DensityMatrix(vector),
    ]
    assert np.ptp([verify(schedule, noise, form, "native").fidelity for form in forms]) < 1e-12
    mixed = DensityMatrix(np.diag([0.5, 0.1, 0, 0.1, 0.1, 0.2]), (3, 2))
    report = verify(schedule, noise, mixed, "native")
    expected = state_fidelity(report.final_state, mixed.evolve(qc.to_operator()))
    assert report.fidelity == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("small", [1e-4, 1e-7, 1e-10])
def test_small_populations_of_a_mixed_state_count(small):
    qc = QuditCircuit([3] * 3)
    qc.h(0)
    populations = np.r_[1 - 26 * small, np.full(26, small)]
    assert verify(transpile(qc), None, np.diag(populations), "native").fidelity == pytest.approx(
        1, abs=1e-10
    )


def test_an_empty_schedule_takes_no_memory_however_the_baths_link_it():
    qc = QuditCircuit([3] * 12)
    noise = noise_of(qc.dims, *((np.kron(JZ, JZ), [k, k + 1]) for k in range(11)))
    assert gate_fidelity(transpile(qc), noise) == pytest.approx(1)
    counts = GenericQuditBackend(qc.dims, "line", noise).run(qc, shots=3).result().get_counts()
    assert counts == {"0" * 12: 3}


@each_engine
def test_an_empty_schedule_has_fidelity_one(engine):
    schedule = transpile(QuditCircuit([3]), noise=paper_noise())
    assert verify(schedule, paper_noise(), "2", engine).fidelity == 1
    assert gate_fidelity(schedule, paper_noise(), engine) == pytest.approx(1)


@each_engine
def test_lost_positivity_is_reported_and_not_clipped(engine):
    noise = noise_of([3], (3 * DEPHASING, 0), bath=OhmicBath(4e3))
    with pytest.warns(PositivityWarning, match="positivity is lost"):
        report = verify(transpile(hadamard(2), periods=2), noise, "1", engine)
    assert report.min_eigenvalue < -1e-4
    assert "Positivity was lost" in report.summary()


def chain(count):
    qc = QuditCircuit([3] * count)
    for wire in range(count - 1):
        qc.csum(wire, wire + 1)
    return transpile(qc), paper_noise([3] * count)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda s: verify(s, paper_noise([2])), r"noise model has dimensions \(2,\)"),
        (lambda s: verify(s, BATH), "must be a NoiseModel"),
        (lambda s: verify(hadamard()), "transpile first"),
        (lambda s: verify(s, None, np.ones(2)), r"shape \(2,\)"),
        (lambda s: verify(s, None, np.ones(3)), "normalised"),
        (lambda s: verify(s, None, [np.nan, 0, 0]), "NaN"),
        (lambda s: verify(s, None, np.diag([2, -1, 0])), "negative eigenvalue"),
        (lambda s: verify(s, None, "3"), "one level for each wire"),
        (lambda s: verify(s, None, Statevector(np.eye(6)[0], (2, 3))), "has dimensions"),
        (lambda s: verify(s, engine="qutip"), "engine must be one of"),
        (
            lambda s: verify(Rb87Backend().to_pulses(s), limits=Limits(memory_gb=1e-3)),
            "pulse program is too",
        ),
        (lambda s: verify(s, paper_noise(strength=1e-160)), "from 1e-60"),
        (lambda s: verify(s, tol=0), "tol must be from"),
        (lambda s: verify(*chain(12)), "too large.*estimate_infidelity"),
        (lambda s: verify(*chain(7), engine="native"), "about .* hours.*estimate_infidelity"),
        (lambda s: gate_fidelity(*chain(4)), "too large.*estimate_infidelity"),
        (lambda s: verify(*chain(3), limits=Limits(memory_gb=1e-4)), "are 1 hour and 0.1 MB"),
        (lambda s: verify(s, paper_noise(strength=1e4)), "far too strong"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(QuditGCDDError, match=message):
        action(transpile(hadamard()))


@needs_dynamics
def test_a_long_wait_for_the_default_engine_is_announced():
    with pytest.raises(QuditGCDDWarning, match=r'minutes.*engine="native"'):
        verify(
            transpile(
                random_circuit([3] * 4, 40, np.random.default_rng(0)), frequency_multipliers=[1] * 4
            ),
            paper_noise([3] * 4),
        )


@pytest.mark.skipif(HAS_DYNAMICS, reason="qiskit-dynamics is installed")
def test_the_missing_engine_says_how_to_get_it():
    assert verify(transpile(hadamard())).engine == "native"
    with pytest.raises(QuditGCDDError, match=r"\[dynamics\].*Qiskit 1.3"):
        verify(transpile(hadamard()), engine="qiskit-dynamics")

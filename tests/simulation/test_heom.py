"""The HEOM engine against closed forms, explicit baths and QuTiP's own solvers."""

import re
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from numpy.polynomial.hermite_e import hermegauss
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from qudit_gcdd import (
    Limits,
    NoiseModel,
    OhmicBath,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDWarning,
    SpectralLine,
    gate_fidelity,
    transpile,
    verify,
)
from qudit_gcdd.backends import GenericQuditBackend, Rb87Backend
from qudit_gcdd.errors import InputError, MissingDependencyError, SizeLimitError, SolverError
from qudit_gcdd.linalg.tensor import partial_trace
from qudit_gcdd.noise import Bath
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.simulation.engines.heom import HeomEngine
from qudit_gcdd.simulation.problem import Problem
from tests.heom import heom_solver, lindblad_state
from tests.simulation.test_baths import (
    CLASSICAL,
    LEVELS,
    THERMAL,
    dephased,
    idle,
    thermal_exponents,
)
from tests.simulation.test_reference import reference_case
from tests.support import (
    BATH,
    DEPHASING,
    JZ,
    TAU,
    hadamard,
    noise_of,
    paper_noise,
    random_circuit,
    random_matrix,
    random_state,
    seeds,
)

UNIFORM = np.ones(3) / np.sqrt(3)
LOWER = np.eye(2, k=1)


def engine_for(schedule, noise, tol=1e-6, **task):
    couplings, sites = tuple(acting_couplings(noise)), tuple(range(len(schedule.dims)))
    return HeomEngine(Problem(schedule, couplings, sites, tol, **task))


def propagators(schedule, static, varying=None):
    """U at the end for each of a stack of terms `static + varying(t)` beside H(t) (x) 1."""
    spare = np.eye(static.shape[-1] // np.prod(schedule.dims))

    def schroedinger(t, y):
        total = np.kron(schedule.hamiltonian(t), spare) + static + (varying(t) if varying else 0)
        return (-1j * total @ y.reshape(static.shape)).ravel()

    start = np.broadcast_to(np.eye(static.shape[-1], dtype=complex), static.shape).ravel()
    solution = solve_ivp(
        schroedinger, (0, schedule.duration), start, "DOP853", rtol=1e-10, atol=1e-11
    )
    return solution.y[:, -1].reshape(static.shape)


def gaussian(count):
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()


def averaged(unitaries, weights, state):
    vectors = unitaries @ state
    return np.einsum("k,ki,kj->ij", weights, vectors, vectors.conj())


@dataclass(frozen=True, eq=False)
class Cavity(Bath):
    """<B(s) B^+(0)> = g^2 (1 + n) exp(-i w s - k s), and <B^+(s) B(0)> = g^2 n exp(i w s - k s).

    The line lies so far from zero that it lacks nothing by being cut there.
    """

    g: float
    w: float
    k: float
    n: float = 0.0

    def spectrum(self, omega):
        line = self.g**2 * self.k / np.pi / ((np.abs(omega) - self.w) ** 2 + self.k**2)
        return line * (self.n + (omega > 0))

    @property
    def edges(self):
        return 0.0, self.w, 100 * self.w


@pytest.mark.parametrize("name", ["ohmic", "vacuum", "sub-ohmic", "narrow peak"])
def test_pure_dephasing_matches_its_exact_solution(name):
    bath, density, edges = THERMAL[name]
    levels = LEVELS / 2
    noise = noise_of([3], (np.diag(levels), 0), bath=bath)
    report = verify(idle([3]), noise, UNIFORM, "heom", tol=1e-5)
    for k in (20, -1):
        exponents = thermal_exponents(density, bath.thermal_hz, report.times[k], edges)
        exact = dephased(levels, *exponents)
        assert report.fidelities[k] == pytest.approx(exact.sum().real / 3, abs=1e-5)
    np.testing.assert_allclose(report.final_state.data, exact, atol=1e-5)


@pytest.mark.parametrize("name", CLASSICAL)
def test_classical_dephasing_matches_the_gaussian_average(name):
    bath, decay = CLASSICAL[name]
    noise = noise_of([3], (np.diag(LEVELS / 2), 0), bath=bath)
    state = verify(idle([3]), noise, UNIFORM, "heom", tol=1e-5).final_state.data
    np.testing.assert_allclose(state, dephased(LEVELS / 2, decay, 0), atol=1e-5)


def resonant(w):
    qc = QuditCircuit([2])
    qc.hamiltonian(np.diag([0, w]), 1.0, [0])
    return transpile(qc, gate_time=1.0, control="none")


def test_an_atom_swaps_its_quantum_with_a_cavity():
    """Jaynes and Cummings: the amplitude obeys c'' + (k + i detuning) c' + g^2 c = 0."""
    g, k, w, detuning = 2.5, 0.05, 100.0, 1.0
    noise = noise_of([2], (LOWER.T, 0), bath=Cavity(g, w + detuning, k))
    report = verify(resonant(w), noise, "1", "heom", tol=1e-4)
    motion = np.array([[0, 1], [-(g**2), -k - 1j * detuning]])
    exact = [abs(expm(motion * t)[0, 0]) ** 2 for t in report.times]
    assert min(exact) < 0.1 < 0.5 < exact[-1]
    np.testing.assert_allclose(report.fidelities, exact, atol=1e-4)


def test_a_warm_cavity_with_a_random_operator_against_the_cavity_itself():
    g, k, w, n, levels = 0.6, 0.02, 60.0, 0.2, 12
    rng = np.random.default_rng(3)
    operator, state = random_matrix(2, rng), random_state(2, rng)
    noise = noise_of([2], (operator, 0), bath=Cavity(g, w, k, n))
    found = verify(resonant(w), noise, state, "heom", tol=1e-5).final_state.data
    b = qutip.qeye(2) & qutip.destroy(levels)
    link = g * (qutip.Qobj(operator) & qutip.destroy(levels))
    hamiltonian = w * ((qutip.num(2) & qutip.qeye(levels)) + b.dag() * b) + link + link.dag()
    exact = qutip.mesolve(
        hamiltonian,
        qutip.Qobj(state).proj() & qutip.thermal_dm(levels, n),
        [0, 1],
        [np.sqrt(2 * k * (1 + n)) * b, np.sqrt(2 * k * n) * b.dag()],
        options={"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**6},
    )
    np.testing.assert_allclose(found, exact.final_state.ptrace(0).full(), atol=1e-5)


@settings(max_examples=2)
@given(seeds)
@pytest.mark.parametrize("control", ["standard", "tuned"])
def test_static_noise_under_control_against_quadrature(control, seed):
    rng = np.random.default_rng(seed)
    operator, state = random_matrix(3, rng), random_state(3, rng)
    operator = (operator + operator.conj().T) / 2
    noise = noise_of([3], (operator, 0), bath=QuasiStaticNoise(120))
    qc = random_circuit([3], 1, rng)
    qc.delay(TAU)
    qc.h(0)
    schedule = transpile(qc, noise=noise, gate_time=TAU, periods=1, control=control)
    nodes, weights = gaussian(40)
    unitaries = propagators(schedule, 2 * np.pi * 120 * nodes[:, None, None] * operator)
    found = verify(schedule, noise, state, "heom", tol=1e-5).final_state.data
    np.testing.assert_allclose(found, averaged(unitaries, weights, state), atol=1e-5)


def test_the_channel_under_a_sharp_line_against_quadrature():
    schedule, rms, frequency = transpile(hadamard(), gate_time=TAU, periods=2), 150, 700
    noise = noise_of([3], (JZ, 0), bath=SpectralLine(rms, frequency))
    nodes, weights = gaussian(10)
    a, b = (2 * np.pi * rms * x.reshape(-1, 1, 1) * JZ for x in np.meshgrid(nodes, nodes))
    turn = 2 * np.pi * frequency
    unitaries = propagators(schedule, 0 * a, lambda t: a * np.cos(turn * t) + b * np.sin(turn * t))
    weights = np.outer(weights, weights).ravel()
    images = np.einsum("k,kai,kbj->ijab", weights, unitaries, unitaries.conj())
    process = engine_for(schedule, noise, channel=True).process()
    np.testing.assert_allclose(process.images, images, atol=1e-6)
    overlaps = np.einsum("kab,ab->k", unitaries, schedule.to_operator().data.conj())
    exact = (weights @ np.abs(overlaps) ** 2 + 3) / 12
    assert gate_fidelity(schedule, noise, "heom") == pytest.approx(exact, abs=1e-6)


def test_a_shared_field_on_two_unequal_sites_against_quadrature():
    rng = np.random.default_rng(1)
    schedule = transpile(random_circuit([2, 3], 3, rng), gate_time=TAU, periods=1)
    noise, z, state = NoiseModel([2, 3]), np.diag([0.5, -0.5]), random_state(6, rng)
    noise.add_shared([(z, 0), (JZ, 1)], QuasiStaticNoise(100))
    nodes, weights = gaussian(20)
    total = np.kron(np.eye(3), z) + np.kron(JZ, np.eye(2))
    unitaries = propagators(schedule, 2 * np.pi * 100 * nodes[:, None, None] * total)
    found = verify(schedule, noise, state, "heom").final_state.data
    np.testing.assert_allclose(found, averaged(unitaries, weights, state), atol=1e-6)


def test_mirrored_controls_counter_terms_and_a_spare_site_against_quadrature():
    qc = QuditCircuit([2, 2])
    qc.h(0)
    qc.csum(0, 1)
    z, noise = np.diag([0.5, -0.5]), NoiseModel([2] * 3)
    noise.add(z, 1, QuasiStaticNoise(200))
    backend = GenericQuditBackend([2] * 3, "line", noise, control="standard", periods=1)
    schedule = transpile(qc, backend, initial_layout=[0, 2], counter_term=True)
    schedule = replace(schedule, controls=[replace(c, mirrored=True) for c in schedule.controls])
    assert schedule.counter_terms
    nodes, weights = gaussian(20)
    field = 2 * np.pi * 200 * nodes[:, None, None] * np.kron(np.eye(2), np.kron(z, np.eye(2)))
    whole = averaged(propagators(schedule, field), weights, np.eye(8)[0])
    exact = partial_trace(whole, schedule.final_layout, schedule.dims)
    report = verify(schedule, noise, engine="heom")
    np.testing.assert_allclose(report.final_state.data, exact, atol=1e-6)
    assert report.fidelity == pytest.approx(exact[::3, ::3].sum().real / 2, abs=1e-6)


@pytest.mark.parametrize("rms", [0, 200])
def test_lindblad_terms_against_mesolve(rms):
    rng = np.random.default_rng(2)
    schedule = transpile(hadamard(), gate_time=TAU, periods=1)
    jump, state = random_matrix(3, rng), random_state(3, rng)
    noise = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(rms))
    noise.add_lindblad(jump, 0, 700)
    exact = sum(
        weight * lindblad_state(schedule, 2 * np.pi * rms * x * JZ, np.sqrt(700) * jump, state)
        for x, weight in zip(*gaussian(11 if rms else 1), strict=True)
    )
    found = verify(schedule, noise, state, "heom").final_state.data
    np.testing.assert_allclose(found, exact, atol=1e-6)


def test_a_program_with_scattering_against_its_samples():
    backend = Rb87Backend(atom="real")
    program = backend.to_pulses(transpile(hadamard(), backend, periods=1))
    rms, state = 0.2 / program.schedule.duration, random_state(3, np.random.default_rng(4))
    samples, one = program.sample_range(program.schedule.layers[0]), np.eye(3)
    nodes, weights = gaussian(9)
    states = np.tile(np.outer(state, state.conj()).reshape(9, 1), (9, 1, 1))
    held = program.simulated_hamiltonians((0,), samples), *program.simulated_scattering(0, samples)
    field = 2 * np.pi * rms * nodes[:, None, None] * (np.kron(JZ, one) - np.kron(one, JZ))
    for hamiltonian, jumps, loss in zip(*held, strict=True):
        drift = -1j * hamiltonian - (loss + sum(j.conj().T @ j for j in jumps)) / 2
        generator = np.kron(drift, one) + np.kron(one, drift.conj())
        generator = generator + sum(np.kron(j, j.conj()) for j in jumps)
        states = expm((generator - 1j * field) * program.dt) @ states
    report = verify(program, noise_of([3], (JZ, 0), bath=QuasiStaticNoise(rms)), state, "heom")
    assert report.leakage > 0.01
    exact = np.tensordot(weights, states, 1).reshape(3, 3)
    np.testing.assert_allclose(report.final_state.data, exact, atol=1e-6)


def test_a_thermal_bath_under_control_against_an_independent_hierarchy():
    schedule, operator = transpile(hadamard(), gate_time=TAU, periods=2), 0.3 * DEPHASING
    outside = heom_solver(schedule, operator, BATH, depth=4, tolerance=1e-9)(1)
    report = verify(schedule, noise_of([3], (operator, 0)), "1", "heom")
    assert report.fidelity == pytest.approx(outside, abs=1e-6)


def test_the_papers_dephasing_and_its_note():
    """The value is plain QuTiP's at depth 3, with ten exponentials for the closed form of C(s)."""
    schedule, noise, *_ = reference_case(11)
    history = engine_for(schedule, noise).evolve(np.eye(3)[:, [1]])
    assert history.fidelities[-1] == pytest.approx(0.9985447, abs=1e-6)
    assert re.search(r"depth \d+, which changed the state by .*fit", history.notes[0])


def test_it_says_how_far_it_got_and_goes_further_with_more_time():
    bath, density, edges = THERMAL["ohmic"]
    noise = noise_of([3], (np.diag(LEVELS), 0), bath=bath)
    exact = dephased(LEVELS, *thermal_exponents(density, bath.thermal_hz, 1.0, edges))
    reached = []
    for hours in (0.01, 0.04):
        with pytest.warns(QuditGCDDWarning, match="tol was not met") as caught:
            report = verify(idle([3]), noise, UNIFORM, "heom", 1e-9, limits=Limits(hours=hours))
        stated = float(re.search(r"about (\S+),", str(caught.pop(QuditGCDDWarning).message))[1])
        assert 1e-9 < np.linalg.norm(report.final_state.data - exact, 2) < stated
        reached.append(stated)
    assert reached[1] < reached[0] / 2


def test_noise_beyond_reach_gives_no_number():
    noise = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(5))
    with pytest.raises(SolverError, match=r"does not converge.*trajectories"):
        verify(idle([3]), noise, UNIFORM, "heom", limits=Limits(hours=0.01))


def test_large_work_is_refused():
    qc = QuditCircuit([3] * 5)
    for wire in range(4):
        qc.csum(wire, wire + 1)
    with pytest.raises(SizeLimitError, match="hours"):
        verify(transpile(qc, gate_time=TAU, periods=64), paper_noise([3] * 5), engine="heom")


def test_amplitude_noise_is_refused():
    noise = NoiseModel([3])
    noise.add_amplitude_noise(0.01)
    engine = engine_for(idle([3]), noise, amplitudes=noise.amplitude_noise)
    with pytest.raises(InputError, match='engine="trajectories"'):
        engine.check()


def test_no_time_and_no_noise():
    noise = noise_of([3], (JZ, 0), bath=OhmicBath(1))
    assert verify(transpile(QuditCircuit([3])), noise, engine="heom").fidelity == 1
    assert gate_fidelity(transpile(hadamard()), None, "heom") == pytest.approx(1, abs=1e-12)


def test_without_qutip_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "qutip", None)
    with pytest.raises(MissingDependencyError, match=r"heom.*pip install.*\[qutip\]"):
        verify(idle([3]), engine="heom")

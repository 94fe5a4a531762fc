"""Lindblad terms, coherence times and lines, against closed forms and independent integrators."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import wofz

from qudit_gcdd import (
    NoiseModel,
    OhmicBath,
    QuditCircuit,
    SpectralBath,
    SpectralLine,
    estimate_infidelity,
    gate_fidelity,
    transpile,
    verify,
)
from qudit_gcdd.errors import InputError
from tests.support import (
    ENGINES,
    HAS_DYNAMICS,
    JZ,
    TAU,
    noise_of,
    past_validity,
    random_circuit,
    random_matrix,
    random_state,
)


def idle(dims, **options):
    qc = QuditCircuit(dims)
    qc.delay(TAU)
    return transpile(qc, **{"control": "none", **options})


def lindblad_case(control, rate=60.0):
    """Complex operators with a trace: one on wires in descending order, and one on wire 1."""
    rng = np.random.default_rng(3)
    joint, local = (random_matrix(n, rng) + (0.5 - 0.3j) * np.eye(n) for n in (6, 3))
    noise = NoiseModel([2, 3])
    noise.add_lindblad(joint, [1, 0], rate)
    noise.add_lindblad(local, 1, rate / 2)
    joint = joint.reshape(2, 3, 2, 3).transpose(1, 0, 3, 2).reshape(6, 6)
    jumps = [np.sqrt(rate) * joint, np.sqrt(rate / 2) * np.kron(local, np.eye(2))]
    options = {"frequency_multipliers": [1, 1]} if control == "standard" else {}
    qc = random_circuit([2, 3], 2, rng)
    return transpile(qc, periods=1, control=control, optimization_level=0, **options), noise, jumps


@pytest.mark.parametrize("control", ["none", "standard"])
def test_lindblad_terms_match_mesolve(control):
    qutip = pytest.importorskip("qutip")
    schedule, noise, jumps = lindblad_case(control)
    start = random_state(6, np.random.default_rng(1))
    exact = qutip.mesolve(
        qutip.QobjEvo(lambda t: qutip.Qobj(schedule.hamiltonian(min(t, schedule.duration)))),
        qutip.Qobj(start).proj(),
        [0, schedule.duration],
        c_ops=[qutip.Qobj(jump) for jump in jumps],
        options={"atol": 1e-10, "rtol": 1e-10, "method": "dop853", "nsteps": 10**6},
    ).states[-1]
    for engine in ["native"] + ["qiskit-dynamics"] * HAS_DYNAMICS:
        found = verify(schedule, noise, start, engine, tol=1e-7).final_state.data
        np.testing.assert_allclose(found, exact.full(), rtol=0, atol=1e-7)


@pytest.mark.parametrize("control", ["none", "standard"])
def test_no_control_changes_the_first_order_error_of_lindblad_terms(control):
    schedule, noise, jumps = lindblad_case(control, rate=0.05)
    variance = sum(np.vdot(x, x).real / 6 - abs(np.trace(x) / 6) ** 2 for x in jumps)
    exact = 6 / 7 * variance * schedule.duration
    assert estimate_infidelity(schedule, noise) == pytest.approx(exact, rel=3e-4)
    assert 1 - gate_fidelity(schedule, noise, tol=1e-9) == pytest.approx(exact, rel=3e-4)


def test_the_estimate_has_the_rotation_that_a_trace_causes():
    """L = Z + c adds the Hamiltonian rate Im(c) Z, up to its sign, to the dephasing by Z."""
    noise = NoiseModel([2])
    noise.add_lindblad(np.diag([1, -1]) + 300j * np.eye(2), 0, 0.01)
    found = estimate_infidelity(idle([2]), noise)
    assert found.coherent == pytest.approx(2 / 3 * (0.01 * 300 * TAU) ** 2, rel=1e-3)
    assert found == pytest.approx((1 - np.exp(-0.02 * TAU) * np.cos(6 * TAU)) / 3, rel=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_coherence_times_mean_what_the_docstring_says(engine):
    t1, t2 = 2e-3, 1.5e-3
    noise = NoiseModel.from_coherence_times([2, 3], [None, t1], [np.inf, t2])
    assert [(c.label, c.sites) for c in noise.couplings] == [("T1", (1,)), ("T2", (1,))]

    def final(start):
        state = np.kron(start, [1, 0]) / np.linalg.norm(start)
        return verify(idle([2, 3]), noise, state, engine, tol=1e-8).final_state.data[::2, ::2]

    lower, outer = final([1, 1, 0]), final([1, 0, 1])
    kept, pure = np.exp(-TAU / t1), 1 / t2 - 1 / (2 * t1)
    found = lower[1, 1], lower[0, 1], outer[2, 2], outer[1, 1], outer[0, 2]
    exact = kept, np.exp(-TAU / t2), kept**2, 2 * kept * (1 - kept), kept * np.exp(-4 * pure * TAU)
    np.testing.assert_allclose(found, np.array(exact) / 2, rtol=0, atol=1e-8)


def test_t2_may_reach_twice_t1():
    for t2 in (None, 0.2 + 0.4):
        noise = NoiseModel.from_coherence_times([3], 0.3, t2)
        assert [coupling.label for coupling in noise.couplings] == ["T1"]


@pytest.mark.parametrize(
    ("t1", "t2", "message"),
    [
        (1, [1, 2.01], "at most 2 t1 = 2 s, but on site 1 it is 2.01 s"),
        (1, np.inf, "at most 2 t1"),
        (0, None, "t1 must be positive"),
        (1, np.nan, "t2 must be a finite"),
        ([1, 1, 1], 1, "one for each of 2 sites"),
        ("1 ms", None, "times in seconds"),
    ],
)
def test_impossible_coherence_times(t1, t2, message):
    with pytest.raises(InputError, match=message):
        NoiseModel.from_coherence_times([2, 3], t1, t2)


def test_a_cold_bath_acts_through_the_adjoint_and_a_lindblad_term_as_written():
    raising = 0.05 * np.eye(3, k=-1)
    memoryless = NoiseModel([3])
    memoryless.add_lindblad(raising.T, 0, 1e3)
    cold = [noise_of([3], (a, 0), bath=OhmicBath(4e3)) for a in (raising, raising.T)]
    for noise, reached, spared in ((cold[0], 0, 2), (cold[1], 2, 0), (memoryless, 0, 2)):
        levels = verify(idle([3]), noise, "1", "native").final_state.probabilities()
        assert levels[reached] > 1e-3
        assert levels[spared] < 1e-12


def line_memory(rms_hz, frequency_hz, width_hz, gaps, t):
    """The integral over 0 < s < t of v exp(-i w s - (sigma s)^2 / 2) exp(-i gap s)."""
    v, w = (2 * np.pi * rms_hz) ** 2, 2 * np.pi * frequency_hz + gaps
    if not width_hz:
        return v * t * np.exp(-0.5j * w * t) * np.sinc(w * t / (2 * np.pi))
    a = np.sqrt(2) * np.pi * width_hz
    rest = np.exp(-((a * t) ** 2) - 1j * w * t) * wofz(1j * a * t - w / (2 * a))
    return v * np.sqrt(np.pi) / (2 * a) * (wofz(-w / (2 * a)) - rest)


@past_validity
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "line",
    [(70, 0, 0), (70, 50, 0), (70, 50, 1e-3), (70, 150, 400), (3e3, 2.05e4, 0), (3e3, 5e4, 90)],
)
def test_dephasing_by_a_line_is_its_gaussian_average(engine, line):
    x, weights = np.polynomial.legendre.leggauss(400)
    s, (rms, centre, width) = TAU * (x + 1) / 2, 2 * np.pi * np.array(line)
    correlation = rms**2 * np.cos(centre * s) * np.exp(-((width * s) ** 2) / 2)
    decay = TAU / 2 * weights @ ((TAU - s) * correlation)
    noise = noise_of([3], (JZ, 0), bath=SpectralLine(*line))
    exact = np.exp(-decay * np.subtract.outer([-1, 0, 1], [-1, 0, 1]) ** 2) / 3
    found = verify(idle([3]), noise, np.ones(3) / np.sqrt(3), engine, tol=1e-7).final_state.data
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-7)
    weak = estimate_infidelity(idle([3]), noise.scaled(0.01))
    assert weak == pytest.approx(1e-4 * decay, rel=1e-3)


def redfield_by_scipy(schedule, operator, memory, start):
    """The equation under constant Hamiltonians, with its memory integral in closed form."""
    h = schedule.hamiltonian(TAU / 2)
    energies, basis = np.linalg.eigh(h)
    gaps, a = np.subtract.outer(energies, energies), basis.conj().T @ operator @ basis

    def rate(t, y):
        rho, turn = y.reshape(a.shape), np.exp(1j * gaps * t)
        outer, inner = a * turn, a.conj().T * turn * memory(gaps, t)
        half = inner @ rho @ outer - outer @ inner @ rho
        return (half + half.conj().T).ravel()

    vector = basis.conj().T @ start + 0j
    y = np.outer(vector, vector.conj()).ravel()
    y = solve_ivp(rate, (0, schedule.duration), y, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    back = expm(-1j * h * schedule.duration) @ basis
    return back @ y.reshape(a.shape) @ back.conj().T


def quantum_line(rms, centre, width):
    def density(f):
        return rms**2 * np.exp(-0.5 * ((f - centre) / width) ** 2) / (np.sqrt(2 * np.pi) * width)

    return SpectralBath(density, 0, (centre - 9 * width, centre, centre + 9 * width))


@past_validity
@pytest.mark.parametrize(
    ("classical", "line"),
    [
        (False, (8e3, 3e5, 900)),
        (False, (2e3, 4e4, 10)),
        (True, (3e3, 5e4, 0)),
        (True, (80, 500, 200)),
    ],
)
def test_tol_holds_for_lines_far_above_the_operators_frequencies(classical, line):
    qc, start, (rms, centre, width) = QuditCircuit([2]), np.array([0.6, 0.8]), line
    qc.rx(3, 0)
    schedule = transpile(qc, control="none")
    operator = np.array([[1, 0.3j], [-0.3j, 0]]) if classical else np.eye(2, k=1)
    noise = noise_of([2], (operator, 0), bath=(SpectralLine if classical else quantum_line)(*line))
    centres = (centre, -centre) if classical else (centre,)

    def memory(gaps, t):
        return sum(line_memory(rms, f, width, gaps, t) for f in centres) / len(centres)

    exact = redfield_by_scipy(schedule, operator, memory, start)
    runs = [("native", tol) for tol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)]
    for engine, tol in runs + [("qiskit-dynamics", 1e-7)] * HAS_DYNAMICS:
        found = verify(schedule, noise, start, engine, tol=tol).final_state.data
        assert np.abs(found - exact).max() <= tol, engine

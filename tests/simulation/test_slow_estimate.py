"""The estimate, the tuning and the search for a target, where higher orders of the noise decide."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import sici
from scipy.stats import unitary_group

from qudit_gcdd import (
    NoiseModel,
    OhmicBath,
    OneOverFNoise,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDWarning,
    estimate_infidelity,
    gate_fidelity,
    transpile,
)
from qudit_gcdd.control import Control
from qudit_gcdd.tuning import periods as search
from qudit_gcdd.tuning.slow_objective import SlowError
from tests import exact
from tests.simulation.test_trajectories import KINDS, compiled, exact_unitaries, hermitian, idle
from tests.support import JZ, TAU, hadamard, noise_of, paper_noise, random_circuit, seeds

Z = np.diag([1.0, -1])


def static_error(schedule, rms):
    steps = 200 * schedule.total_periods
    return exact.gate_error(*exact_unitaries(schedule, JZ, lambda t: exact.static(rms, t), steps))


@pytest.mark.parametrize("control", ["standard", "mirrored"])
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(st.sampled_from([3, 2]), st.sampled_from([4, 5]), seeds)
def test_the_estimate_has_the_orders_that_decide(kind, control, dim, periods, seed):
    rng = np.random.default_rng(seed)
    (bath, signals), operator = KINDS[kind](100), hermitian(dim, rng)
    noise, qc = noise_of([dim], (operator, 0), bath=bath), random_circuit([dim], 1, rng, 1)
    qc.delay(2 * TAU)
    schedule = compiled(qc, noise, control, periods)
    expected = exact.gate_error(*exact_unitaries(schedule, operator, signals, 300 * periods))
    assert estimate_infidelity(schedule, noise) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("control", ["none", "standard", "mirrored"])
def test_several_fields_and_the_amplitude_on_linked_wires(control):
    rng, noise = np.random.default_rng(1), NoiseModel([2, 3])
    rms = 5 if control == "none" else 100
    noise.add(JZ, 1, QuasiStaticNoise(rms), "z")
    noise.add(hermitian(3, rng), 1, QuasiStaticNoise(rms), "other")
    noise.add_amplitude_noise(0.01 if control == "none" else 1e-4, 1)
    qc = random_circuit([2, 3], 1, rng)
    qc.csum(0, 1)
    schedule = compiled(qc, noise, control, 4)
    estimate = estimate_infidelity(schedule, noise)
    assert estimate == pytest.approx(1 - gate_fidelity(schedule, noise), rel=0.05)
    assert sum(estimate.by_bath.values()) == pytest.approx(estimate)
    assert estimate.by_bath["drive amplitude"] > 0


@pytest.mark.parametrize(("wires", "dim"), [(6, 2), (7, 2), (9, 2), (6, 3)])
def test_the_memory_of_static_noise_follows_the_gates_in_a_large_register(wires, dim):
    def circuit(count):
        qc = QuditCircuit([dim] * count)
        for _ in range(40):
            qc.csum(0, 1)
            qc.csum(2, 1)
        for wire in range(3, count):
            qc.hamiltonian(np.diag(np.arange(dim * dim)), 1e-9, [0, wire])
        qc.delay(TAU * (9 - count), 0)
        noise = noise_of(qc.dims, (np.diag(np.linspace(-1, 1, dim)), 1), bath=QuasiStaticNoise(0.2))
        return transpile(qc, control="none", optimization_level=0), noise

    three = (1 - gate_fidelity(*circuit(3))) * (1 + dim**-3)
    assert estimate_infidelity(*circuit(wires)) * (1 + dim**-wires) == pytest.approx(
        three, rel=0.01
    )


def test_a_long_memory_under_a_mirrored_cycle():
    """Its error is the third order, a phase c x^3 in each cycle. The fit hides the second."""
    noise, duration = noise_of([3], (JZ, 0), bath=OneOverFNoise(100, 1, 1e3)), 100.0
    cycle = compiled(idle([3], 2 * TAU / 64), noise, "mirrored", 64)
    one_sigma = exact.gate_error(exact.error_unitaries(cycle, JZ, np.full((1, 4000), 100.0)), [1])

    def cubes(s):  # <x^3(s) x^3(0)>
        r = (sici(2e3 * np.pi * s)[1] - sici(2 * np.pi * s)[1]) / np.log(1e3)
        return 2 * (duration - s) * (9 * r + 6 * r**3)

    edges = np.r_[np.geomspace(1e-9, 1, 30), np.arange(2, duration + 1)]
    integral = sum(quad(cubes, a, b, epsabs=1e-4, limit=200)[0] for a, b in pairwise(edges))
    expected = one_sigma * integral / cycle.duration**2
    with pytest.warns(QuditGCDDWarning, match="below the error .* of the noise"):
        estimate = estimate_infidelity(compiled(idle([3], duration), noise, "mirrored", 64), noise)
    assert expected > 1e-7
    assert estimate == pytest.approx(expected, rel=0.5)


def test_tuning_sees_static_noise_beyond_second_order():
    noise = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(700))
    schedule = transpile(idle([3]), noise=noise, target_infidelity=1e-4)
    expected = static_error(schedule, 700)
    assert schedule.periods == 2
    assert expected <= 1e-4
    assert 1 - gate_fidelity(schedule, noise) == pytest.approx(expected, rel=0.01)
    assert estimate_infidelity(schedule, noise) == pytest.approx(expected, rel=0.05)


def test_a_counter_term_does_not_cancel_the_spread_of_a_shift():
    noise = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(300))
    options = {"noise": noise, "control": "standard", "counter_term": True}
    schedule = transpile(idle([3]), target_infidelity=1e-5, **options)
    rows, weights = exact.static(300, exact.middles(schedule, 100 * schedule.periods))
    quiet = reduce(np.matmul, exact.half_steps(schedule, 100 * schedule.periods)[::-1])
    assert (
        0.9e-5
        < exact.gate_error(quiet @ exact.error_unitaries(schedule, JZ, rows), weights)
        <= 1e-5
    )


def test_a_target_that_no_engine_can_check_says_so():
    qc, noise = idle([2] * 30, 16 * TAU), NoiseModel([2] * 30)
    noise.add_shared([(0.02 * Z, wire) for wire in range(30)], OhmicBath(4e3))
    with pytest.warns(QuditGCDDWarning, match="no engine could check"):
        transpile(qc, noise=noise, control="standard", counter_term=True, target_infidelity=1e-3)


def test_the_engine_overrules_an_estimate_that_is_too_low(monkeypatch):
    options = {"noise": paper_noise(), "control": "standard", "target_infidelity": 1e-3}
    honest = transpile(hadamard(), **options).periods
    monkeypatch.setattr(search, "estimate_infidelity", lambda *_, **__: 1e-9)
    assert transpile(hadamard(), **options).periods == honest == 64


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_slow_objective_and_its_gradient(mirrored):
    rng, periods = np.random.default_rng(0), 4
    control = replace(Control.standard(3), mirrored=mirrored)
    basis, move = unitary_group.rvs(3, random_state=rng), hermitian(3, rng)
    schedule = replace(
        transpile(idle([3], 2 * TAU), periods=periods), controls=[replace(control, basis=basis)]
    )
    field = 2 * np.pi * 100 * schedule.period * JZ
    assert 0.75 * SlowError([field], control, periods)([basis])[0] == pytest.approx(
        static_error(schedule, 100), rel=0.02
    )
    objective = SlowError([field, 0.2 * hermitian(3, rng)], control, periods)
    above, below = (objective([basis @ expm(1j * step * move)])[0] for step in (1e-5, -1e-5))
    slope = np.trace(objective([basis])[1][0] @ move).real
    assert slope == pytest.approx((above - below) / 2e-5, rel=1e-6)

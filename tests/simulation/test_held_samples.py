"""Engines may take many samples in one step. They are checked here sample by sample."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

from qudit_gcdd import NoiseModel, OhmicBath, QuditCircuit, SpectralLine, transpile, verify
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.linalg.exponentials import products_before
from qudit_gcdd.linalg.quadrature import legendre_values
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.dynamics.memory import convolution
from qudit_gcdd.simulation.engines.native import density, past
from qudit_gcdd.simulation.engines.picture import Picture
from qudit_gcdd.simulation.outcomes import outcome_probabilities
from qudit_gcdd.simulation.solver import Solver
from tests.support import ENGINES, JZ, hadamard, paper_noise, past_validity

pytestmark = past_validity
PERIODS, SAMPLES = 2, 2048
LINES = {"slow": (150, 900), "at the sample rate": (2e3, SAMPLES * 1e3)}
REPEATING = {"even": (48, 4800), "odd": (60, 4500), "one cycle differs": (48, 4800)}


def program(kind):
    periods, count = REPEATING.get(kind, (PERIODS, SAMPLES))
    clean = Rb87Backend().to_pulses(transpile(hadamard(), periods=periods), count * 1e3)
    samples, rng = np.array([c.samples for c in clean.channels]), np.random.default_rng(0)
    if kind == "glitch":
        samples[0, 1500:1503] *= 4
    if kind == "one cycle differs":
        samples[:, 3600:3700] *= 1.001
    if kind == "jitter":
        samples[:, 1024:] *= 1 + 0.3 * rng.normal(size=(len(samples), 1024))
    return clean.with_samples(samples)


@cache
def sample_by_sample(kind, line):
    """The final state by Runge-Kutta, with the memory of C = v cos(w s) as two more variables."""
    held, (rms, frequency) = program(kind), 2 * np.pi * np.array(LINES[line])
    parts = 1 if frequency * held.dt < 0.1 else 16
    step, rates = held.dt / parts, 1j * frequency * np.array([1, -1])[:, None, None]

    def derivative(time, unitary, y):
        turned, waves = unitary.conj().T @ JZ @ unitary, np.exp(rates * time)
        moved = rms**2 / 2 * (y[1:] / waves).sum(axis=0) @ y[0]
        half = moved @ turned - turned @ moved
        return np.array([half + half.conj().T, *(turned * waves)])

    y, now = np.zeros((3, 3, 3), complex), np.eye(3)
    y[0, 1, 1] = 1
    turns = expm(-0.5j * step * held.hamiltonian((np.arange(held.num_samples) + 0.5) * held.dt))
    for k, turn in enumerate(np.repeat(turns, parts, axis=0)):
        middle = (k + 0.5) * step, turn @ now
        first = derivative(k * step, now, y)
        second = derivative(*middle, y + step / 2 * first)
        third, now = derivative(*middle, y + step / 2 * second), turn @ middle[1]
        last = derivative((k + 1) * step, now, y + step * third)
        y = y + step / 6 * (first + 2 * second + 2 * third + last)
    return now @ y[0] @ now.conj().T


@pytest.fixture
def projected(monkeypatch):
    """The samples that have been taken in steps of many."""
    cells, original = set(), Picture.projected

    def recorded(self, start, length, count, *others):
        series = original(self, start, length, count, *others)
        cells.update(range(start, start + length * count))
        return series

    monkeypatch.setattr(Picture, "projected", recorded)
    return cells


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("kind", "line"),
    [("clean", "slow"), ("glitch", "slow"), ("jitter", "slow"), ("jitter", "at the sample rate")],
)
def test_smooth_and_rough_samples_are_right(engine, kind, line, projected):
    noise = NoiseModel([3])
    noise.add(JZ, 0, SpectralLine(*LINES[line]))
    state = verify(program(kind), noise, "1", engine).final_state.data
    assert np.linalg.norm(state - sample_by_sample(kind, line)) < 1e-6
    if kind != "glitch":  # which may be followed either way
        assert (len(projected) == SAMPLES) == (kind == "clean")


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", REPEATING)
def test_samples_that_repeat_are_projected_once(engine, kind, monkeypatch):
    noise, made, original = NoiseModel([3]), [], Picture._projections
    noise.add(JZ, 0, SpectralLine(*LINES["slow"]))
    held, exact = program(kind), sample_by_sample(kind, "slow")
    report = verify(held, noise, "1", engine)
    assert np.linalg.norm(report.final_state.data - exact) < 1e-6
    assert np.allclose(np.diff(report.times)[:-1], 64 * held.dt, rtol=1e-9, atol=0)

    def recorded(self, starts, cells, *others):
        made.append(len(starts) * cells)
        return original(self, starts, cells, *others)

    monkeypatch.setattr(Picture, "_projections", recorded)
    solver = Solver(held, noise, engine, 1e-6)
    state = solver.histories(solver.problems(), [np.eye(3)[:, 1:2]])[0].state
    assert np.linalg.norm(state - exact) < 1e-6
    if engine == "native":
        assert (sum(made) < held.num_samples / 2) == (kind != "one cycle differs")


@pytest.mark.parametrize("engine", ENGINES)
def test_three_atoms_have_the_outcomes_of_single_samples(engine, monkeypatch, projected):
    qc = QuditCircuit([3] * 3)
    qc.h(0)
    qc.csum(0, 1)
    qc.csum(1, 2)
    noise = paper_noise([3] * 3, OhmicBath(500, 500), 0.1)
    schedule = transpile(qc, periods=2, noise=noise, control="standard")
    held = Rb87Backend(3).to_pulses(schedule, 512e3)

    def outcomes(engine):
        return outcome_probabilities(Solver(held, noise, engine, 1e-6), 1)[0][1]

    found = outcomes(engine)
    assert len(projected) == 512
    monkeypatch.setattr("qudit_gcdd.simulation.engines.native.walk._PROJECTIONS", 0)
    for module in (density, past):
        monkeypatch.setattr(module, "SINGLE", np.inf)
    projected.clear()
    exact = outcomes("native")
    assert not projected
    assert np.linalg.norm(found - exact) < 1e-6


@pytest.mark.parametrize("rate", [0, 0.7, 3 + 9j, -40j, 300])
def test_doubling_gives_the_memory_integral(rate):
    rule = convolution(Modes(np.array([2j]), np.array([rate], complex)), 4, 1.0)

    def integral(function, end=1):
        return quad(function, 0, end, complex_func=True, epsabs=1e-12, limit=200)[0]

    def polynomial(k, x):
        return legendre_values(np.array([x]), 4)[0, k]

    def memory(t):
        return integral(lambda s: np.exp(-rate * s) * polynomial(1, t - s), t)

    assert rule.gather[0, 1] == pytest.approx(memory(1), abs=1e-11)
    fade = integral(lambda x: np.exp(-rate * x) * polynomial(3, x))
    assert rule.recall[3, 0] == pytest.approx(2j * fade, abs=1e-11)
    nodes, weights = np.polynomial.legendre.leggauss(60 if rate else 4)
    own = sum(
        w / 2 * polynomial(2, x) * memory(x) for x, w in zip((nodes + 1) / 2, weights, strict=True)
    )
    assert rule.own[2, 1] == pytest.approx(2j * own, abs=1e-11)


@pytest.mark.parametrize("count", [1, 2, 8, 9, 10])
def test_products_before_each_step(count):
    steps = np.random.default_rng(count).normal(size=(count, 3, 3))
    expected = [np.eye(3)]
    for step in steps[:-1]:
        expected.append(step @ expected[-1])
    np.testing.assert_allclose(products_before(steps), expected, atol=1e-11)

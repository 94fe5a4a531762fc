"""Users' functions and tables: changes, narrow peaks, power laws, and ends that come too early."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import quad, simpson
from scipy.special import wofz

from qudit_gcdd import (
    ClassicalNoise,
    OhmicBath,
    OneOverFNoise,
    QuditCircuit,
    QuditGCDDWarning,
    SpectralBath,
    SpectralLine,
    estimate_infidelity,
    gate_fidelity,
    transpile,
    verify,
)
from qudit_gcdd.errors import SolverError
from qudit_gcdd.noise import Bath
from qudit_gcdd.noise.fitting.modes import bath_modes
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.fitting.rough import gauss_lines
from qudit_gcdd.noise.tables import averaged, interpolate
from qudit_gcdd.noise.terms import BOTH
from qudit_gcdd.simulation.estimate.layers import ErrorSum
from tests.support import BATH, ENGINES, JZ, TAU, hadamard, noise_of, past_validity, seeds

DECADES = 10.0 ** np.arange(6)


def dephased(bath):
    qc = QuditCircuit([2])
    qc.delay(TAU)
    noise = noise_of([2], (np.diag([0.5, -0.5]), 0), bath=bath)
    start = np.ones(2) / np.sqrt(2)
    return 1 - verify(transpile(qc, control="none"), noise, start, "native", tol=1e-9).fidelity


def exactly_dephased(power, low, high):
    def exponent(log_f):
        f = np.exp(log_f)
        return 2 * power(f) * np.sin(np.pi * f * TAU) ** 2 / f

    return -np.expm1(-quad(exponent, np.log(low), np.log(high), limit=2000)[0]) / 2


def gaussian(rms, centre, width):
    return lambda f: (
        rms**2 * np.exp(-0.5 * ((f - centre) / width) ** 2) / width / np.sqrt(2 * np.pi)
    )


def by_function(knob):
    return SpectralBath(lambda f: knob["alpha"] * f * np.exp(-f / 4e3), 4e3, (0, 2e5))


def by_subclass(knob, eq=False):
    @dataclass(frozen=True, eq=eq)
    class Own(Bath):
        def spectrum(self, omega):
            return knob["alpha"] * BATH.spectrum(omega)

        @property
        def edges(self):
            return BATH.edges

    return Own()


@pytest.mark.parametrize("make", [by_function, by_subclass, lambda knob: by_subclass(knob, True)])
def test_no_fit_outlives_a_change_in_the_users_code(make):
    knob = {"alpha": 1.0}
    noise = noise_of([3], (0.1 * JZ, 0), bath=make(knob))
    schedule = transpile(hadamard(), periods=16)
    for alpha in (1, 0.01):
        knob["alpha"] = alpha
        fixed = noise_of([3], (0.1 * np.sqrt(alpha) * JZ, 0))
        for method in (gate_fidelity, estimate_infidelity):
            assert method(schedule, noise) == pytest.approx(method(schedule, fixed), abs=1e-6)


def test_no_tuning_outlives_a_change_in_the_users_function():
    knob = {"cutoff": 2e3}

    def tuned(function):
        bath = SpectralBath(function, 4e3, (0, 2e6))
        noise = noise_of([2], (np.diag([0.02, -0.02]), 0), bath=bath)
        qc = QuditCircuit([2])
        qc.x(0)
        return transpile(qc, noise=noise, periods=8, counter_term=True)

    def density(f):
        return f * np.exp(-f / knob["cutoff"])

    before = tuned(density)
    knob["cutoff"] = 4e4
    assert before != tuned(density) == tuned(lambda f: f * np.exp(-f / 4e4))


@pytest.mark.parametrize("width", [1e-1, 1e-3, 1e-6])
@pytest.mark.parametrize("floor", [0, 1e-2])
@pytest.mark.parametrize("edges", [(0, 50, 100), (50, 100), (0, 50)])
def test_a_narrow_peak_at_a_listed_edge_is_found(width, floor, edges):
    line = gaussian(30, 50, width)
    bath = ClassicalNoise(lambda f: line(f) + floor, edges)
    share = 1 if len(edges) == 3 else 0.5
    exponent = share * 2 * (30 * np.sin(np.pi * 50 * TAU) / 50) ** 2
    exponent -= np.log1p(-2 * exactly_dephased(lambda f: floor, edges[0] + 1e-9, edges[-1]))
    assert dephased(bath) == pytest.approx(-np.expm1(-exponent) / 2, rel=1e-4)
    variance = Panels.resolve(bath, BOTH, 1 / TAU, np.inf).points()[1].sum() / (2 * np.pi) ** 2
    assert variance == pytest.approx(share * 900 + floor * np.ptp(edges), rel=1e-5)


def test_a_narrow_peak_at_zero_is_static_noise():
    bath = ClassicalNoise(gaussian(30 * np.sqrt(2), 0, 1e-5), (0, 1e4))
    assert dephased(bath) == pytest.approx(-np.expm1(-2 * (np.pi * 30 * TAU) ** 2) / 2, rel=1e-6)


@pytest.mark.parametrize(("exponent", "error"), [(1, 5.88e-3), (2, 9.83e-4)])
def test_a_tabulated_power_law_dephases_as_the_law_does(exponent, error):
    found = dephased(ClassicalNoise(np.c_[DECADES, 100 / DECADES**exponent]))
    assert found == pytest.approx(exactly_dephased(lambda f: 100 / f**exponent, 1, 1e5), abs=1e-8)
    assert found == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(
    "law", [lambda f: f**-1.3, lambda f: f**-8, lambda f: f**3, lambda f: np.minimum(1, 1e4 / f**2)]
)
@pytest.mark.parametrize("rows", [DECADES, np.geomspace(1, 1e5, 101), np.arange(1.0, 200)], ids=len)
def test_a_power_law_stays_one_also_between_zeros(law, rows):
    f = np.geomspace(rows[0], rows[-1], 1000)
    table = np.c_[rows, law(rows)]
    for own in (table, np.r_[[[0, 7]], table, [[1e6, 0]]]):
        np.testing.assert_allclose(interpolate(own, f), law(f), rtol=1e-10)


@given(seeds)
def test_a_table_stays_between_its_rows(seed):
    rng = np.random.default_rng(seed)
    f = np.cumsum(rng.lognormal(0, 3, 12) * (np.arange(12) >= rng.integers(2)))
    values = rng.lognormal(0, rng.uniform(0, 5), 12) * (rng.random(12) < 0.8)
    found = interpolate(np.c_[f, values], np.linspace(f[:-1], f[1:], 20))
    slack = 1e-9 * values.max()
    np.testing.assert_allclose(found[0], values[:-1], rtol=1e-12)
    assert (found >= np.minimum(values[:-1], values[1:]) - slack).all()
    assert (found <= np.maximum(values[:-1], values[1:]) + slack).all()


def periodogram(count, spacing):
    values = np.random.default_rng(0).exponential(size=count)
    return np.c_[spacing * np.arange(count), values]


def test_the_bins_of_a_periodogram_keep_their_power():
    scattered, line = periodogram(500, 10.0), np.c_[10.0 * np.arange(30), np.ones(30)]
    line[5, 1] = 600
    for table in (scattered, line):
        f = np.linspace(0, table[-1, 0], 20_001)
        bins = np.diff(table[:, 0]) @ (table[1:, 1] + table[:-1, 1]) / 2
        assert simpson(interpolate(table, f), x=f) == pytest.approx(bins, rel=1e-3)


def test_averaging_keeps_the_power_of_lines():
    table = periodogram(100_000, 1.0)
    table[[50, 199, 333, 7001], 1] = 1e6
    few = averaged(table, 0.01)
    f = np.linspace(0, 99_999, 800_001)
    assert len(few) < 1000
    np.testing.assert_allclose(few[:100], table[:100])
    assert simpson(interpolate(few, f), x=f) == pytest.approx(table[:, 1].sum(), rel=2e-3)


def test_a_long_jagged_table_dephases_as_its_quadrature_says():
    table = periodogram(5000, 1.0)
    f = np.linspace(0, 4999, 8 * 4999 + 1)
    exponent = simpson(2 * interpolate(table, f) * (np.pi * TAU * np.sinc(f * TAU)) ** 2, x=f)
    assert dephased(ClassicalNoise(table)) == pytest.approx(-np.expm1(-exponent) / 2, rel=1e-5)


def test_the_estimate_counts_the_memory_of_a_jagged_table():
    qc = QuditCircuit([30, 30])
    qc.csum(0, 1)
    schedule = transpile(qc, control="none", gate_time=2.0**-8)
    costs = [
        ErrorSum(schedule, noise_of([30, 30], (np.diag(range(30)), 0), bath=b).couplings).cost()
        for b in (BATH, ClassicalNoise(periodogram(100, 300.0)))
    ]
    assert costs[1].bytes > 16 * 900**2 * 2000 > costs[0].bytes


def test_lines_follow_a_jagged_spectrum_for_the_whole_time():
    table = periodogram(300, 300.0)
    table[100:120, 1] = 0
    bath, horizon = ClassicalNoise(table), 2.0**-8
    weights, rates = gauss_lines(bath, BOTH, horizon, 1e-10)
    x, rule = np.polynomial.legendre.leggauss(30)
    f = table[:-1, :1] + 150 * (x + 1)
    masses = (2 * np.pi * horizon) ** 2 * 150 * rule * interpolate(table, f)
    for s in (0, 0.01, 0.37, 1):
        exact = (masses * np.cos(2 * np.pi * f * horizon * s)).sum()
        assert weights @ np.exp(-rates * s) == pytest.approx(exact, abs=1e-11 * masses.sum())
    assert len(rates) < 0.4 * 2 * horizon * bath.edges[-1]
    with pytest.raises(SolverError, match="too rough to follow for 1 s"):
        gauss_lines(bath, BOTH, 1.0, 1e-10)


@pytest.mark.parametrize("centre", [0, 50, 3e3, 3e5])
@pytest.mark.parametrize("width", [1e-2, 30, 900])
def test_the_fit_of_a_gaussian_line_is_its_faddeeva_function(centre, width):
    duration, band, error = 2.0**-10, 4e6, 1e-7
    modes = bath_modes(SpectralLine(100, centre, width), BOTH, duration, band, error)
    w, sigma = 2 * np.pi * centre, 2 * np.pi * width
    near = np.linspace(-3e4, 3e4, 301)
    p = 1 / duration + 1j * np.r_[near, near + w, near - w, np.linspace(-band, band, 301)]
    exact = sum(wofz((1j * p + sign * w) / (np.sqrt(2) * sigma)) for sign in (1, -1))
    exact *= (2 * np.pi * 100) ** 2 * np.sqrt(np.pi / 8) / sigma
    assert np.abs(modes.transform(p) - exact).max() <= modes.error
    assert modes.error <= max(error, 1e-15 * centre / width * np.abs(exact).max())


def slow_hadamard(**options):
    qc = QuditCircuit([3])
    qc.h(0)
    return transpile(qc, gate_time=1e-2, periods=32, **options)


def on_jz(bath):
    return noise_of([3], (JZ, 0), bath=bath)


@past_validity
@pytest.mark.parametrize(
    "action",
    [
        lambda noise: gate_fidelity(slow_hadamard(), noise),
        lambda noise: verify(slow_hadamard(), noise, engine="native"),
        lambda noise: estimate_infidelity(slow_hadamard(), noise),
        lambda noise: slow_hadamard(noise=noise),
    ],
    ids=["gate_fidelity", "verify", "estimate", "tuning"],
)
def test_a_table_that_ends_below_the_control_is_named(action):
    with pytest.warns(QuditGCDDWarning, match="'bath 0' ends at 1 kHz, below the control's"):
        action(on_jz(ClassicalNoise([[0, 0.03], [1e3, 0.03]])))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_falling_function_that_ends_too_early_is_named_by_every_engine(engine):
    noise = on_jz(ClassicalNoise(lambda f: 1 / f, (100, 1e3)))
    with pytest.warns(QuditGCDDWarning, match="ends at 1 kHz"):
        verify(transpile(hadamard(), periods=2), noise, engine=engine)


@past_validity
@pytest.mark.parametrize(
    "bath",
    [
        ClassicalNoise([[0, 0.03], [1e3, 0.03], [1001, 0]]),
        ClassicalNoise(lambda f: np.exp(-f / 30), (0, 1e3)),
        OneOverFNoise(10, 1, 1e3),
        OhmicBath(10),
    ],
)
def test_a_spectrum_that_ends_on_purpose_gives_no_warning(bath):
    assert estimate_infidelity(slow_hadamard(), on_jz(bath)) < 1e-4


def test_the_table_continued_past_the_control_gives_the_white_error():
    found = 1 - gate_fidelity(slow_hadamard(), on_jz(ClassicalNoise([[0, 0.03], [3e4, 0.03]])))
    rate = (2 * np.pi) ** 2 * 0.03 / 2  # of the Lindblad operator Jz, whose mean square is 2/3
    assert found == pytest.approx(0.75 * rate * 1e-2 * 2 / 3, rel=0.01)

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

from qudit_gcdd import QuditGCDDError
from qudit_gcdd.control import Control
from qudit_gcdd.control.base import highest_harmonic
from qudit_gcdd.control.decoupling import filter_function, joint_supports, residual, separated
from qudit_gcdd.control.harmonics import Harmonics
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.linalg.generators import narrowest_generator, spectral_width
from qudit_gcdd.linalg.tensor import apply, embed, partial_trace
from tests.support import DAMPING, DEPHASING, H_P, TAU, random_matrix, seeds


def sampled_average(controls, operator, samples):
    """Equally spaced samples average every harmonic below their number exactly."""
    total = 0
    for time in (np.arange(2 * samples) + 0.5) / samples:
        u = reduce(np.kron, [control.unitary(time) for control in reversed(controls)])
        total = total + u.conj().T @ operator @ u / (2 * samples)
    return total


def turned(dim, multiplier, seed, mirrored=False):
    basis = unitary_group.rvs(dim, random_state=seed)
    return replace(Control.standard(dim, multiplier), basis=basis, mirrored=mirrored)


@pytest.mark.parametrize("d", range(2, 8))
def test_standard_control_is_the_papers(d):
    w0, levels = 2 * np.pi, np.arange(d)
    fourier = np.exp(2j * np.pi * np.outer(levels, levels) / d) / np.sqrt(d)
    h_l, h_f = np.diag(levels * d * w0), fourier @ np.diag(levels * w0) @ fourier.conj().T
    w_r = -np.trace(h_l + h_f).real / d
    for t in (0.0, 0.37, 1.0, 5.81):
        u_l = expm(-1j * h_l * t)
        expected = np.exp(-1j * w_r * t) * u_l @ expm(-1j * h_f * t)
        np.testing.assert_allclose(Control.standard(d).unitary(t), expected, atol=1e-11)
        expected = w_r * np.eye(d) + h_l + u_l @ h_f @ u_l.conj().T
        np.testing.assert_allclose(Control.standard(d).hamiltonian(t), expected, atol=1e-10)


@pytest.mark.parametrize("d", range(2, 8))
def test_control_averages_every_operator_to_a_multiple_of_the_identity(d):
    units = np.eye(d * d).reshape(d * d, d, d)
    expected = np.trace(units, axis1=1, axis2=2)[:, None, None] * np.eye(d) / d
    for control in (Control.standard(d), turned(d, 1, d, mirrored=True)):
        np.testing.assert_allclose(sampled_average([control], units, d * d), expected, atol=1e-13)


@given(st.integers(2, 5), st.integers(1, 9), st.booleans(), st.floats(0.01, 0.99), seeds)
def test_hamiltonian_generates_the_unitary(d, multiplier, mirrored, fraction, seed):
    control, step = turned(d, multiplier, seed, mirrored), 1e-7
    for t in (fraction, 1 + fraction):
        slope = (control.unitary(t + step) - control.unitary(t - step)) / (2 * step)
        expected = 1j * slope @ control.unitary(t).conj().T
        np.testing.assert_allclose(control.hamiltonian(t), expected, atol=1e-7 * control.width)
        assert spectral_width(control.hamiltonian(t)) == pytest.approx(control.width)


@pytest.mark.parametrize("dims", [(2, 2), (2, 3), (3, 3), (3, 4)])
def test_pair_condition_is_exact(dims):
    operator = random_matrix(dims[0] * dims[1], np.random.default_rng(0))
    for first, second in np.ndindex(18, 18):
        controls = [Control.standard(dims[0], first + 1), Control.standard(dims[1], second + 1)]
        decoupled = np.abs(residual(controls, operator)).max() < 1e-12
        assert decoupled == separated(dims, first + 1, second + 1)


@given(st.integers(1, 4), st.integers(1, 4), st.booleans(), seeds)
def test_residual_is_the_time_average(first, second, mirrored, seed):
    controls = [turned(2, first, seed, mirrored), turned(3, second, seed // 2)]
    operator = random_matrix(6, np.random.default_rng(seed))
    expected = sampled_average(controls, operator, 50) - np.trace(operator) / 6 * np.eye(6)
    np.testing.assert_allclose(residual(controls, operator), expected, atol=1e-12)


def test_harmonics_add_up_to_the_operator_in_the_control_frame():
    controls, t = [turned(2, 3, 1), turned(3, 2, 2)], 0.123
    harmonics, operator = (
        Harmonics([c.rotations() for c in controls]),
        random_matrix(6, np.random.default_rng(1)),
    )
    parts = harmonics.split(harmonics.basis.conj().T @ operator @ harmonics.basis)
    back = harmonics.basis @ harmonics.fourier
    total = back @ np.tensordot(np.exp(2j * np.pi * harmonics.orders * t), parts, 1) @ back.conj().T
    u = np.kron(controls[1].unitary(t), controls[0].unitary(t))
    np.testing.assert_allclose(total, u.conj().T @ operator @ u, atol=1e-13)


def test_highest_harmonic_of_the_papers_couplings():
    control = Control.standard(3, 2)
    assert [highest_harmonic([control], a) for a in (DEPHASING, DAMPING)] == [2 * 2, 2 * 5]


def test_joint_supports_see_through_identity_factors():
    z, one = np.diag([1.0, -1]), np.eye(2)
    operator = np.kron(z, np.kron(one, z)) + np.kron(one, np.kron(z, one))
    assert joint_supports(operator, [2, 2, 2]) == {(0, 2)}


def test_narrowest_generator_of_the_papers_hadamard_is_pi_wide():
    assert spectral_width(H_P * TAU) == pytest.approx(1.5 * np.pi)
    assert spectral_width(narrowest_generator(expm(-1j * H_P * TAU))) == pytest.approx(np.pi)


@given(st.lists(st.integers(0, 11), min_size=2, max_size=9), seeds)
def test_narrowest_generator_on_degenerate_spectra(steps, seed):
    basis = unitary_group.rvs(len(steps), random_state=seed)
    unitary = (basis * np.exp(2j * np.pi * np.array(steps) / 12)) @ basis.conj().T
    generator = narrowest_generator(unitary)
    np.testing.assert_allclose(exponential(generator), unitary, atol=1e-12)
    narrowest = min(max((step - cut) % 12 for step in steps) for cut in steps)
    assert spectral_width(generator) == pytest.approx(2 * np.pi * narrowest / 12, abs=1e-9)


@given(st.permutations(range(3)), seeds)
def test_tensor_helpers_follow_qiskits_order(order, seed):
    rng, dims = np.random.default_rng(seed), (2, 3, 4)
    factors = [random_matrix(d, rng) for d in dims]
    a, b, c = order
    pair = np.kron(factors[b], factors[a])
    full = reduce(np.kron, [np.eye(dims[w]) if w == c else factors[w] for w in (2, 1, 0)])
    np.testing.assert_allclose(embed(pair, [a, b], dims), full, atol=1e-15)
    np.testing.assert_allclose(partial_trace(full, [a, b], dims), dims[c] * pair, atol=1e-14)
    columns = random_matrix(24, rng)
    np.testing.assert_allclose(apply(pair, [a, b], dims, columns), full @ columns, atol=1e-14)


def test_bad_controls_are_refused():
    with pytest.raises(QuditGCDDError, match="basis is not unitary"):
        Control(np.ones((2, 2)), (0, 2), (0, 1))
    with pytest.raises(QuditGCDDError, match="one integer for each"):
        Control(np.eye(2), (0, 2), (0, 1, 2))


@pytest.mark.parametrize("periods", [1, 4, 5])
def test_filter_function_is_the_fourier_transform(periods):
    controls = [turned(2, 2, 1, mirrored=True), turned(3, 1, 2)]
    operator = random_matrix(6, np.random.default_rng(0))
    frequencies = np.array([-2.3, 0, 0.11, 0.5, 1, 7.77])
    nodes, weights = np.polynomial.legendre.leggauss(80)
    total = 0
    for t, weight in zip(
        np.add.outer(np.arange(periods), (nodes + 1) / 2).ravel(),
        np.tile(weights / 2, periods),
        strict=True,
    ):
        u = np.kron(controls[1].unitary(t), controls[0].unitary(t))
        turned_operator = u.conj().T @ operator @ u - np.trace(operator) / 6 * np.eye(6)
        total = (
            total + weight * np.exp(-2j * np.pi * frequencies * t)[:, None, None] * turned_operator
        )
    expected = np.linalg.norm(total, axis=(1, 2)) ** 2 / 6
    np.testing.assert_allclose(
        filter_function(controls, operator, periods, frequencies), expected, atol=1e-12
    )

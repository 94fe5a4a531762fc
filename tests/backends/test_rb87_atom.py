"""The effective models and the budget against atoms with all their levels."""

from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from scipy.constants import physical_constants
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from qudit_gcdd import QuditCircuit, QuditGCDDWarning, gate_fidelity, transpile, verify
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.backends.rb87.amplitudes import solved_amplitudes
from qudit_gcdd.backends.rb87.atom import DrivenAtom, as_atom
from qudit_gcdd.backends.rb87.laboratory import intensity, magnetic_amplitude
from qudit_gcdd.backends.rb87.levels import rubidium
from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.errors import InputError, SolverError
from qudit_gcdd.linalg.tensor import traceless
from tests.backends import explicit_atom as explicit
from tests.support import ENGINES, H_P, TAU, hadamard, random_matrix, random_state, seeds

DETUNINGS = (-1e9, -2e9, -3e9)


def pulses(circuit=None, rate=None, options=None, **device):
    backend = Rb87Backend(**device)
    return backend.to_pulses(transpile(circuit or hadamard(), backend, **options or {}), rate)


def held(program):
    return program.block_hamiltonians((0,), range(program.num_samples))


def uncorrected(program):
    """The program, simulated without elimination and excitation."""

    class Effective(AtomModel):
        def corrects(self, variant):
            return False

    values = {field.name: getattr(program.model, field.name) for field in fields(AtomModel)}
    return replace(program, model=Effective(**values))


def test_the_line_strengths():
    strengths = (np.abs(rubidium("laser").couplings[:, 3:, :3]) ** 2).sum(axis=0)
    for levels, strength in zip(np.split(strengths, [1, 4]), (1, 2.5, 2.5), strict=True):
        assert levels.sum(axis=0) == pytest.approx([strength] * 3)


@pytest.mark.parametrize(
    ("device", "atom"),
    [
        ({}, lambda: explicit.laser_atom(1)),
        ({"atom": "real"}, explicit.laser_atom),
        ({"drive": "microwave"}, explicit.microwave_atom),
    ],
)
def test_the_hamiltonian_is_the_light_shift(device, atom):
    program = pulses(options={"periods": 1}, **device)
    expected = explicit.light_shift(program, atom())
    assert np.abs(held(program) - expected).max() < 1e-12 * np.abs(expected).max()


def test_four_levels_approach_the_gate_as_the_detunings_grow():
    errors = []
    for scale in (1e6, 1e7, 1e8):
        detunings = (-1.013 * scale, -2.171 * scale, -3.637 * scale)
        program = pulses(options={"periods": 2}, detunings_hz=detunings)
        errors.append(
            explicit.gate_errors(program, explicit.propagator(program, explicit.laser_atom(1)))[0]
        )
    assert all(later < earlier / 5 for earlier, later in pairwise(errors))
    assert errors[-1] < 3e-4


def test_floquet_space_agrees_with_direct_integration():
    program = pulses(options={"periods": 1}, detunings_hz=(-2e5, -3.1e5, -4.7e5))
    energies, operators = atom = explicit.laser_atom(1)
    detunings = 2 * np.pi * np.array([c.detuning_hz for c in program.channels[::3]])
    columns = np.eye(len(energies), 3, dtype=complex)
    for k, sample in enumerate(explicit.amplitudes(program)):

        def schroedinger(t, y, sample=sample):
            drive = np.tensordot(np.exp(-1j * detunings * t) @ sample, operators, 1)
            return (1j * (drive + drive.conj().T) @ y.reshape(-1, 3)).ravel()

        span = (k * program.dt, (k + 1) * program.dt)
        solution = solve_ivp(schroedinger, span, columns.ravel(), "DOP853", rtol=1e-7, atol=1e-9)
        columns = solution.y[:, -1].reshape(-1, 3)
    assert np.abs(explicit.propagator(program, atom, photons=9) - columns[:3]).max() < 1e-4


@pytest.mark.parametrize("detunings", [DETUNINGS, (-1.013e9, -2.171e9, -3.637e9)])
def test_the_budget_predicts_the_four_level_atom(detunings):
    """The budget is of leading order, so the gate is slow enough for Omega/Delta to be 0.003."""
    program = pulses(options={"periods": 16, "gate_time": 10 * TAU}, detunings_hz=detunings)
    block = explicit.propagator(program, explicit.laser_atom(1), photons=7)
    budget, (error, lost) = program.error_budget(), explicit.gate_errors(program, block)
    assert budget["auxiliary excitation"] == pytest.approx(lost, rel=0.05)
    assert budget["adiabatic elimination"] == pytest.approx(error - lost, rel=0.05)


def test_the_papers_pulses_fail_on_the_real_atom():
    for periods, photons in ((1, 0.13), (64, 7.6)):
        for gate_time in (TAU, 10 * TAU)[: 2 if periods == 1 else 1]:
            program = pulses(options={"periods": periods, "gate_time": gate_time})
            one_level = replace(as_atom(program.model, "ideal"), linewidth_hz=explicit.LINEWIDTH_HZ)
            assert (
                float(f"{replace(program, model=one_level).error_budget().photons:.2g}") == photons
            )
        lossless = replace(program, atom="real", model=replace(program.model, linewidth_hz=0))
        fidelity = gate_fidelity(uncorrected(lossless))
        assert (4 * fidelity - 1) / 3 == pytest.approx(0.1, abs=0.07)
        assert program.error_budget()["other hyperfine levels"] == pytest.approx(1 - fidelity)
        assert f"average gate infidelity of {1 - fidelity:.2g}" in program.summary()


def fewest_photons(hamiltonian):
    """A bound on the scattering rate of any pulses, from the dual of the semidefinite programme.

    If the operator `price` values no beam's light shift above its scattering, then no sum of beams
    makes the Hamiltonian with less scattering than its price.
    """
    energies, operators = explicit.laser_atom()
    raising, gaps = operators[:, 3:, :3], np.subtract.outer(DETUNINGS, energies[3:])
    shifts = np.einsum("qem,se,pen->sqpmn", raising, 1 / gaps, raising)
    rates = explicit.LINEWIDTH_HZ * (raising[1] ** 2).mean(axis=1) @ gaps.T**-2.0

    def price(x):
        square = x.reshape(3, 3)
        return traceless(square + square.T + 1j * (square - square.T))

    def ratios(x):
        return np.linalg.eigvalsh(np.einsum("sqpmn,nm->sqp", shifts, price(x))) / rates[:, None]

    def value(x):
        return np.trace(price(x) @ hamiltonian).real

    room = {"type": "ineq", "fun": lambda x: 1 - ratios(x).ravel() / 10}
    best = minimize(lambda x: -value(x), np.zeros(9), method="SLSQP", constraints=room).x
    return value(best) / ratios(best).max()


def test_solved_pulses_scatter_little_more_than_any_must():
    fourier = QuditCircuit([3])
    fourier.h(0)
    for circuit, generator in (
        (hadamard(), H_P * TAU),
        (fourier, transpile(fourier).gates[0].generator),
    ):
        photons = pulses(circuit, options={"control": "none"}, atom="real").error_budget().photons
        assert 1 <= photons / fewest_photons(generator) < 1.1
    assert photons == pytest.approx(0.9, abs=0.06)
    one_period = pulses(rate=2e5, options={"periods": 1}, atom="real")
    assert one_period.error_budget().photons == pytest.approx(3.4, abs=0.05)


@pytest.mark.parametrize("drive", ["laser", "microwave"])
def test_solved_pulses_are_smooth(drive):
    """The largest step falls with the sample time, which a jump between branches would not."""
    steps = []
    for count in (256, 1024):
        program = pulses(
            rate=count, options={"periods": 1, "gate_time": 1.0}, atom="real", drive=drive
        )
        samples = explicit.amplitudes(program)
        steps.append(np.abs(samples - np.roll(samples, 1, axis=0)).max() / np.abs(samples).max())
    assert steps[1] < min(0.3 * steps[0], 0.05)


@given(seeds)
def test_any_hamiltonian_can_be_made_on_the_real_atom(seed):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(3, rng, 10 ** rng.uniform(-3, 7))
    matrix += matrix.conj().T
    size = np.abs(matrix).max()
    wanted = np.array(
        [matrix, matrix.real, 1j * matrix.imag, size * np.diag(rng.integers(-1, 2, 3))]
    )
    detunings = tuple(-np.sort(rng.uniform(3e8, 5e9, 3)))
    atom = DrivenAtom(rubidium("laser"), detunings)
    made = atom.hamiltonians(solved_amplitudes(atom, wanted))
    assert np.abs(traceless(made - wanted)).max() < 1e-9 * size


def test_a_search_that_does_not_converge_is_reported(monkeypatch):
    monkeypatch.setattr("qudit_gcdd.backends.rb87.amplitudes._NEWTON_STEPS", 2)
    atom = DrivenAtom(rubidium("laser"), DETUNINGS)
    matrices = np.array([random_matrix(3, np.random.default_rng(k)) for k in range(50)])
    with pytest.raises(SolverError, match="detunings_hz"):
        solved_amplitudes(atom, matrices + matrices.conj().swapaxes(1, 2))


@pytest.fixture(scope="module")
def decaying():
    """Constant beams on an atom a million times slower, and the full master equation's answer."""
    scale, repeats = 1e-6, 200_000
    detunings, period = np.array([-4, -6, -9]) * 250.0, 1 / 250
    rng = np.random.default_rng(1)
    rabi = 6 * (rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))
    state = random_state(3, rng)
    template = pulses(options={"control": "none", "periods": 1, "gate_time": repeats * period})
    model = replace(
        template.model,
        offsets_hz=tuple(scale * explicit.EXCITED_HZ),
        linewidth_hz=scale * explicit.LINEWIDTH_HZ,
    )
    channels = [
        replace(c, detuning_hz=detunings[k // 3], samples=np.full(len(c.samples), rabi.flat[k]))
        for k, c in enumerate(template.channels)
    ]
    program = replace(template, model=model, channels=channels, atom="real")

    # F = 1 and F' = 0, 1, 2. What decays to F = 2 never returns, and is the missing trace.
    energies, operators = explicit.laser_atom()
    dipole, one = explicit.d2_dipole(), np.eye(12)
    totals = (dipole**2).sum(axis=(0, 2))
    assert totals == pytest.approx([totals[0]] * 9)
    rate = 2 * np.pi * model.linewidth_hz
    damped = np.diag(2 * np.pi * scale * energies - 0.5j * rate * (np.arange(12) >= 3))
    refill = rate / totals[0] * sum(np.kron(d.T, d.T) for d in operators)

    def master(t, y):
        drive = np.tensordot(np.exp(-2j * np.pi * detunings * t) @ rabi, operators, 1)
        h = damped - drive - drive.conj().T
        generator = refill - 1j * (np.kron(h, one) - np.kron(one, h.conj()))
        return (generator @ y.reshape(144, 144)).ravel()

    start = np.eye(144, dtype=complex).ravel()
    solution = solve_ivp(master, (0, period), start, "DOP853", [period], rtol=1e-11, atol=1e-13)
    channel = np.linalg.matrix_power(solution.y[:, -1].reshape(144, 144), repeats)
    padded = np.r_[state, np.zeros(9)]
    final = (channel @ np.outer(padded, padded.conj()).ravel()).reshape(12, 12)
    return program, state, final[:3, :3]


@pytest.mark.parametrize("engine", ENGINES)
def test_scattering_against_the_master_equation_with_excited_levels(decaying, engine):
    program, state, expected = decaying
    report = verify(program, None, state, engine)
    lost = 1 - np.trace(expected).real
    assert lost > 0.02
    assert report.leakage == pytest.approx(lost, rel=5e-3)
    assert np.abs(report.final_state.data - expected).max() < 0.02 * lost
    purity = np.trace(report.final_state.data @ report.final_state.data).real / (1 - lost) ** 2
    assert 1 - purity == pytest.approx(
        1 - np.trace(expected @ expected).real / (1 - lost) ** 2, rel=5e-3
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_the_budgets_scattering_is_the_simulated_one(engine):
    program = pulses(atom="real")
    budget, program = program.error_budget(), uncorrected(program)
    assert budget["scattering"] == pytest.approx(1 - gate_fidelity(program, None, engine), abs=1e-6)
    assert budget.leakage == pytest.approx(
        verify(program, None, np.eye(3) / 3, engine).leakage, abs=1e-6
    )


def test_run_counts_leaked_shots_and_plays_on_its_own_atom():
    qc = QuditCircuit([3])
    qc.x(0)
    program = pulses(qc, options={"periods": 1})
    report, shots = verify(program.on_atom("real"), engine="native"), 20_000
    with pytest.warns(QuditGCDDWarning, match="leaked"):
        result = Rb87Backend(atom="real").run(program, shots=shots, seed=1).result()
    assert result.data()["leaked_shots"] / shots == pytest.approx(report.leakage, abs=0.01)
    counts = [result.get_counts()[digit] / shots for digit in "012"]
    assert counts == pytest.approx(np.diag(report.final_state.data).real, abs=0.012)
    assert Rb87Backend().run(program, shots=9).result().get_counts() == {"1": 9}
    assert Rb87Backend().run(pulses(qc, atom="real"), seed=1).result().get_counts()["1"] < 1000
    with pytest.raises(InputError, match="drive='laser'"):
        Rb87Backend(drive="microwave").run(program)
    with pytest.raises(InputError, match="already sampled"):
        Rb87Backend().run(program, sample_rate_hz=1e6)


@pytest.mark.parametrize("engine", ENGINES)
def test_two_atoms_scatter_together(engine):
    """Joined by a gate that does nothing, they must decay as each does alone."""
    pair, single = QuditCircuit([3, 3]), QuditCircuit([3])
    pair.hamiltonian(np.kron(np.eye(3), H_P) + np.kron(H_P.conj() / 2, np.eye(3)), TAU, [0, 1])
    single.hamiltonian(H_P / 2, TAU, [0])
    options = {"control": "none", "periods": 2}
    both = verify(pulses(pair, options=options, num_atoms=2, atom="real"), None, "20", engine)
    low, high = (
        verify(pulses(qc, options=options, atom="real"), None, start, "native").final_state.data
        for qc, start in ((hadamard(), "0"), (single, "2"))
    )
    assert np.abs(both.final_state.data - np.kron(high, low)).max() < 2e-6


@pytest.mark.parametrize(
    ("detunings", "peak_khz", "error"),
    [((-3e6, -4e6, -6e6), 44, 1.046e-3), ((-10.5e6, -14e6, -21e6), 82, 8.55e-5)],
)
def test_the_microwave_reference_figures(detunings, peak_khz, error):
    program = pulses(options={"gate_time": 0.2}, drive="microwave", detunings_hz=detunings)
    assert round(np.abs(explicit.amplitudes(program)).max() / 2e3 / np.pi) == peak_khz
    process_error = program.error_budget()["adiabatic elimination"] * 4 / 3
    assert process_error == pytest.approx(error, rel=0.01)
    block = explicit.propagator(program, explicit.microwave_atom(), photons=5)
    assert np.subtract(*explicit.gate_errors(program, block)) * 4 / 3 == pytest.approx(error, 0.01)


def test_microwaves_make_the_gate_on_all_eight_levels():
    program = pulses(atom="real", drive="microwave")
    assert (program.schedule.periods, program.duration) == (16, 0.5)
    assert np.abs(explicit.amplitudes(program)).max() < 2 * np.pi * 200e3
    atom = explicit.microwave_atom_in_the_laboratory()
    block = explicit.propagator(program, atom, explicit.SPLITTING_HZ, 2)
    budget, (error, lost) = program.error_budget(), explicit.gate_errors(program, block)
    assert max(error, budget.total) < 1e-3
    assert budget["adiabatic elimination"] == pytest.approx(error - lost, rel=0.05)
    assert budget.total == pytest.approx(error, rel=0.2)
    rotating = explicit.propagator(program, explicit.microwave_atom())
    assert explicit.gate_errors(program, rotating)[0] < 1e-3


@pytest.mark.parametrize("last", [-11e6, -10e6, -12e6 - 20])
def test_excitation_without_at_and_near_a_three_photon_resonance(last):
    """Its parts interfere with phases known to leading order, so the drive is kept weak."""
    program = pulses(options={"periods": 4}, drive="microwave", detunings_hz=(-5e6, -7e6, last))
    block = explicit.propagator(program, explicit.microwave_atom(), photons=5)
    lost = explicit.gate_errors(program, block)[1]
    assert program.error_budget()["auxiliary excitation"] == pytest.approx(lost, rel=0.01)


def test_microwaves_that_are_too_fast_show_it_and_the_default_for_two_atoms_is_not():
    qc = QuditCircuit([3, 3])
    qc.h(1)
    assert pulses(qc, num_atoms=2, atom="real", drive="microwave").error_budget().total < 0.01
    fast = pulses(options={"gate_time": 0.025}, atom="real", drive="microwave")
    assert 1 - gate_fidelity(fast) == pytest.approx(fast.error_budget().total, rel=0.05)
    assert gate_fidelity(fast) < 0.99


def test_counter_rotating_terms_against_the_laboratory_frame():
    device = {"drive": "microwave", "detunings_hz": (-2e8, -3e8, -4.5e8)}
    ideal, real = (
        pulses(rate=144, options={"periods": 1, "gate_time": 1}, atom=a, **device)
        for a in ("ideal", "real")
    )
    atom = explicit.microwave_atom_in_the_laboratory()
    errors = [
        explicit.gate_errors(p, explicit.propagator(p, atom, explicit.SPLITTING_HZ, 1))[0]
        for p in (ideal, real)
    ]
    assert ideal.error_budget()["other hyperfine levels"] == pytest.approx(errors[0], rel=0.02)
    assert errors[1] < errors[0] / 100


def test_the_budget_sees_a_resonant_sideband_and_the_default_rate_avoids_it():
    device = {"drive": "microwave", "detunings_hz": (-3e6, -4e6, -6e6)}
    resonant = pulses(rate=1408, **device)
    lost = explicit.gate_errors(resonant, explicit.propagator(resonant, explicit.microwave_atom()))[
        1
    ]
    assert lost > 0.05
    assert resonant.error_budget()["auxiliary excitation"] == pytest.approx(lost, rel=0.3)
    for gate_time in np.linspace(0.3, 0.5, 9):
        assert (
            pulses(options={"gate_time": gate_time}, drive="microwave").error_budget().total < 1e-3
        )


def test_laboratory_units():
    # The cycling line saturates at 1.669 mW/cm^2, and is three times as strong as F = 1 to F' = 0.
    rabi = 2 * np.pi * explicit.LINEWIDTH_HZ / np.sqrt(2)
    assert intensity(rubidium("laser"), rabi / 2) == pytest.approx(3 * 16.69, rel=1e-3)
    # A field B along z drives the clock line, whose coefficient is sqrt(2/3), at mu_B B / h.
    bohr = physical_constants["Bohr magneton in Hz/T"][0]
    field = magnetic_amplitude(rubidium("microwave"), 2 * np.pi * 1e4)
    assert bohr * field == pytest.approx(2e4 * np.sqrt(2 / 3), rel=2e-3)
    assert rubidium("laser").zeeman_hz_per_tesla == pytest.approx(-0.7024e10, rel=1e-3)

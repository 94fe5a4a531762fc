"""Compiled circuits on two atoms, against QuTiP on all 36 levels."""

from dataclasses import replace
from functools import cache

import numpy as np
import openpulse
import pytest
import qutip
from qiskit.quantum_info import random_statevector

from qudit_gcdd import (
    ControlErrors,
    NoiseModel,
    QuasiStaticNoise,
    QuditGCDDWarning,
    estimate_infidelity,
    gate_fidelity,
    load,
    save,
    transpile,
    verify,
)
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.errors import DeviceLimitError, InputError
from qudit_gcdd.interop import to_openpulse, to_qiskit_pulse, to_qutip, to_signals
from qudit_gcdd.visualization import plot_channels
from tests.driven.compiled import atoms, circuit
from tests.driven.laboratory import MILLIGAUSS, TAU, Atom, spin
from tests.driven.reference import distance, infidelity

ATOM, JZ = Atom.at(1e-3), spin(1)[0]
QC = circuit(("h", 1), ("csum", 1, 0), dims=(3, 3))
TARGET, STATE = QC.to_operator().data, random_statevector([3, 3], seed=1)
GROUND = [6 * j + k for j in range(3) for k in range(3)]


def plain(**options):
    return Rb87Backend(2, drive="rf", gate_time=1e-4, control="none", **options)


@cache
def compiled(protected=False, **options):
    backend = atoms(count=2) if protected else plain(**options)
    return backend.to_pulses(transpile(QC, backend))


def on_36_levels(program, fields=(0, 0), dopplers=(0, 0), blockade_hz=450e6, lifetime=88e-6):
    """The gate on the ground levels, in the carrier's frame. An atom has m, and then r_m."""

    def both(first, second):
        one = qutip.qeye(6)
        return qutip.tensor(one, qutip.Qobj(first)) + qutip.tensor(qutip.Qobj(second), one)

    ground, excited, raising = np.diag([1, 0]), np.diag([0, 1]), np.eye(2, k=-1)
    rydberg = ATOM.drift - np.diag(ATOM.energies[:3]) - 0.5j / lifetime * np.eye(3)
    free = both(
        *(
            np.kron(ground, ATOM.drift + field * JZ)
            + np.kron(excited, rydberg + doppler * np.eye(3))
            for field, doppler in zip(fields, dopplers, strict=True)
        )
    )
    free += TAU * blockade_hz * qutip.tensor(*[qutip.Qobj(np.kron(excited, np.eye(3)))] * 2)
    laser = both(*[np.kron(raising, np.diag(np.sqrt([0.5, 1, 1.5])))] * 2)
    shift = ATOM.bloch_siegert + ATOM.hyperfine_shift
    steps, pulses = [], {round(p.start / program.dt): p for p in program.rydberg_pulses}
    ahead = 0.0
    for k, samples in enumerate(np.transpose([c.samples for c in program.channels])):
        if k in pulses:
            pulse, ahead = pulses[k], pulses[k].duration
            steps += [(x * laser + (x * laser).dag(), pulse.dt) for x in pulse.samples]
        assert not (ahead and samples.any())
        own = [x * ATOM.drive + np.conj(x) * ATOM.drive.T + abs(x) ** 2 * shift for x in samples]
        steps.append((both(*(np.kron(ground, h) for h in own)), max(program.dt - ahead, 0)))
        ahead = max(ahead - program.dt, 0)
    total = qutip.qeye([6, 6])
    for term, dt in steps:
        total = (-1j * dt * (free + term)).to("dense").expm() @ total
    return total.full()[np.ix_(GROUND, GROUND)]


def state_error(gate):
    return 1 - abs(np.vdot(TARGET @ STATE.data, gate @ STATE.data)) ** 2


def test_the_protected_sum_in_a_field():
    program, field = compiled(True), 3 * MILLIGAUSS
    gate = on_36_levels(program, (field, field))
    errors = ControlErrors(magnetic_field_tesla=-3e-7)
    report = verify(program, initial_state=STATE, control_errors=errors)
    assert not program.interactions
    assert 1 - report.fidelity == pytest.approx(state_error(gate), rel=0.03)
    assert report.leakage == pytest.approx(1 - np.linalg.norm(gate @ STATE.data) ** 2, rel=0.01)
    assert 1 - gate_fidelity(program, atoms(count=2).noise) < 2.5e-3


@pytest.mark.parametrize("engine", ["native", "trajectories", "qiskit-dynamics", None])
def test_every_engine_and_the_budget(engine):
    if engine == "qiskit-dynamics":
        pytest.importorskip("qiskit_dynamics")
    program, gate = compiled(), unprotected_gate()
    report = verify(program, initial_state=STATE, engine=engine)
    assert 1 - report.fidelity == pytest.approx(state_error(gate), rel=1e-3)
    assert report.fidelities.min() == pytest.approx(report.fidelity, abs=1e-4)
    budget = program.error_budget()
    assert budget["Rydberg decay"] == pytest.approx(leaky_error(gate), rel=1e-3)
    assert budget.leakage == pytest.approx(1 - np.linalg.norm(gate) ** 2 / 9, rel=1e-3)
    assert not budget.idealised_interactions


@cache
def unprotected_gate():
    return on_36_levels(compiled())


def leaky_error(gate):
    return infidelity(TARGET, gate)


def test_edited_samples_are_taken_as_they_are():
    (pulse,) = compiled().rydberg_pulses
    edited = replace(compiled(), rydberg_pulses=[replace(pulse, samples=0.97 * pulse.samples)])
    expected = leaky_error(on_36_levels(edited))
    assert expected > 1e-2
    assert 1 - gate_fidelity(edited) == pytest.approx(expected, rel=1e-3)
    assert edited.error_budget().total == pytest.approx(expected, rel=0.05)


def test_doppler_shifts_and_other_constants():
    options = {"blockade_hz": 1e8, "rydberg_lifetime": 2e-4}
    program, width = compiled(doppler_hz=4e4, **options), TAU * 4e4
    # The error is quadratic in the shifts, so these four points have its mean.
    shifts = width * np.sqrt(2) * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    expected = np.mean([leaky_error(on_36_levels(program, (0, 0), x, 1e8, 2e-4)) for x in shifts])
    budget = program.error_budget()
    assert 1 - gate_fidelity(program) == pytest.approx(expected, rel=0.01)
    assert budget["Doppler shifts"] > 5e-4
    assert budget["Doppler shifts"] + budget["Rydberg decay"] == pytest.approx(expected, rel=0.01)


def test_the_hamiltonians_of_the_schedule_and_the_program_make_the_gate():
    program = compiled()
    for subject, parts in ((program, 1), (program.schedule, 8)):
        dt, total = program.dt / parts, np.eye(9)
        energies, vectors = np.linalg.eigh(
            subject.hamiltonian((np.arange(parts * program.num_samples) + 0.5) * dt)
        )
        for e, v in zip(energies, vectors, strict=True):
            total = (v * np.exp(-1j * dt * e)) @ v.conj().T @ total
        assert distance(TARGET, total) < 1e-4
    late = program.rydberg_pulses[0].start + 1e-7
    assert to_qutip(program)(late).full() == pytest.approx(program.hamiltonian(late))


def test_a_schedule_has_the_noise_but_says_that_it_lacks_the_decay():
    noise = NoiseModel([3, 3])
    noise.add(JZ, 0, QuasiStaticNoise(100))
    program = compiled()
    found = gate_fidelity(program.schedule, noise)
    assert any("perfect in a schedule" in note for note in found.notes)
    expected = gate_fidelity(program, noise) / gate_fidelity(program)
    assert 1 - found == pytest.approx(1 - expected, rel=0.01)
    with pytest.raises(InputError, match="does not cover gates that end in an entangling pulse"):
        estimate_infidelity(program.schedule, noise)


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_files_hold_the_pulses(suffix, tmp_path):
    save(compiled(), path := tmp_path / f"pulses{suffix}")
    assert load(path) == compiled()


def test_tables_exports_and_plots_hold_the_pulses(tmp_path):
    program = compiled()
    (pulse,) = program.rydberg_pulses
    save(program, path := tmp_path / "pulses.csv")
    row = next(line for line in path.read_text().splitlines() if "rydberg0 real" in line)
    assert list(map(float, row.split(",")[1:])) == pulse.samples.real.tolist()
    assert load(path, like=program) == program
    openpulse.parse(text := to_openpulse(program))
    assert f"delay[{pulse.start!r}s] frame_rydberg0;\n    play(frame_rydberg0," in text
    titles = [axes.get_title() for axes in plot_channels(program).axes]
    assert "Rydberg pulses: 1, at the marks above" in titles
    pytest.importorskip("qiskit_dynamics")
    assert to_signals(program)[2].envelope(pulse.start + 50.5 * pulse.dt) == pulse.samples[50]
    with pytest.warns(QuditGCDDWarning, match="Rydberg pulses are not played"):
        (held,) = to_qiskit_pulse(program)[0].metadata["rydberg_pulses"]
    assert (held["start"], held["samples"].tolist()) == (pulse.start, pulse.samples.tolist())


def test_numpy_finds_each_pulse_under_its_documented_keys(tmp_path):
    save(compiled(), path := tmp_path / "pulses.npz")
    with np.load(path) as arrays:
        for key in ("atoms", "start", "dt", "samples"):
            expected = getattr(compiled().rydberg_pulses[0], key)
            assert np.array_equal(arrays[f"rydberg0_{key}"], expected)


def moved(**changes):
    return replace(compiled(), rydberg_pulses=[replace(compiled().rydberg_pulses[0], **changes)])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: moved(start=0), InputError, "must lie alone in the rest"),
        (lambda: moved(dt=1e-8), InputError, "must lie alone in the rest"),
        (lambda: moved(atoms=(0, 1)), InputError, "in that order"),
        (lambda: plain(max_rydberg_rabi_hz=4e6).run(compiled()), DeviceLimitError, "rabi_hz"),
        (lambda: plain().to_pulses(compiled().schedule, 6.01e6), InputError, "multiple of 1000000"),
        (lambda: plain(doppler_hz=1e6), DeviceLimitError, "doppler_hz may be up to 4%"),
        (lambda: plain(rydberg_lifetime=0), InputError, "rydberg_lifetime"),
        (lambda: Rb87Backend(blockade_hz=1e8), InputError, "no effect with drive='laser'"),
        (lambda: transpile(QC, plain(blockade_hz=1e3)), DeviceLimitError, "blockade"),
        (lambda: transpile(QC, plain(), gate_time=1e-6), DeviceLimitError, "no room"),
    ],
)
def test_what_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()

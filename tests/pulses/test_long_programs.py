"""Programs whose samples would not fit in memory, and what a user does with them."""

import pickle
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from qudit_gcdd import (
    ClassicalNoise,
    ControlErrors,
    NoiseModel,
    OhmicBath,
    QuasiStaticNoise,
    QuditCircuit,
    load,
    save,
    transpile,
    verify,
)
from qudit_gcdd.backends import Rb87Backend, rb87
from qudit_gcdd.errors import DeviceLimitError, SizeLimitError
from qudit_gcdd.interop import to_openpulse, to_qutip
from qudit_gcdd.noise.fitting import modes
from qudit_gcdd.pulses import recent
from qudit_gcdd.pulses.control_errors import with_control_errors
from qudit_gcdd.pulses.program import linked_atoms
from qudit_gcdd.visualization import plot_channels


def brickwork(atoms, layers, rng=None):
    qc = QuditCircuit([3] * atoms)
    for layer in range(layers):
        for a in range(layer % 2 * (atoms > 2), atoms - 1, 2):
            qc.h(a)
            if rng:
                qc.unitary(unitary_group.rvs(9, random_state=rng), [a, a + 1])
            else:
                qc.csum(a, a + 1)
        qc.barrier()  # or gates on the same atoms become one
    return qc


def pulses(qc, **options):
    backend = Rb87Backend(qc.num_wires, **options)
    return backend.to_pulses(transpile(qc, backend))


@contextmanager
def within(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 1e6 * megabytes
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def long():
    """3 GB of channels, and 14 GB between the atoms."""
    program = pulses(brickwork(2, 200))
    assert len(program.interactions) == 200
    return program


def test_a_thousand_different_gates_on_a_hundred_atoms():
    backend = Rb87Backend(100)
    schedule = transpile(brickwork(100, 21, np.random.default_rng(1)), backend)
    with within(60):
        program = backend.to_pulses(schedule)
    assert len(program.interactions) == 1040
    gate = [gate for gate in schedule.gates if len(gate.sites) == 2][-7]
    count = program.num_samples // schedule.total_periods
    period = range((gate.start + 63) * count, (gate.start + 64) * count)
    made = np.eye(9)
    for step in expm(-1j * program.dt * program.block_hamiltonians(gate.sites, period)):
        made = step @ made
    overlap = np.vdot(gate.unitary(), np.linalg.matrix_power(made, 64)) / 9
    assert abs(overlap) == pytest.approx(1, abs=1e-9)


def test_the_end_of_a_long_program_is_that_of_a_short_one(long):
    short = pulses(brickwork(2, 2))
    count, offset = 2000, long.num_samples - short.num_samples
    numbers = np.array([0, 17, short.num_samples // 2 + 5, short.num_samples - 1])
    with within(30):
        ends = [c.samples_between(len(c.track) - count, len(c.track)) for c in long.channels]
        late = long.hamiltonian((offset + numbers + 0.5) * long.dt)
    assert np.array_equal(ends, [channel.samples[-count:] for channel in short.channels])
    assert np.array_equal(late, short.hamiltonian((numbers + 0.5) * short.dt))


def test_printing_copies_limits_errors_and_plots_take_little_memory(long):
    with within(60):
        assert "too long for error_budget()" in str(long)
        assert pickle.loads(pickle.dumps(long)) == long != long.on_atom("real")
        assert hash(replace(long)) == hash(long)
        received = with_control_errors(long, ControlErrors(amplitude=0.5, dac_bits=40))
        index = np.array([3, long.num_samples - 1])
        assert np.allclose(received.samples_on(1, index), 1.5 * long.samples_on(1, index))
        assert plot_channels(long, period=12_000).axes
        with pytest.raises(DeviceLimitError, match="above max_amplitude_hz"):
            Rb87Backend(2, max_amplitude_hz=1e7).run(long)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_files_are_small_and_read_back(long, suffix, tmp_path):
    path = tmp_path / f"long.{suffix}"
    with within(60):
        save(long, path)
        back = load(path)
        assert back == long
        save(back, path)
        assert load(path) == long
    assert path.stat().st_size < 3e6


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda p, _: p.error_budget(), r"too long for error_budget\(\)"),
        (lambda p, folder: save(p, folder / "a.csv"), "too long for a CSV file"),
        (lambda p, _: to_openpulse(p), "too long for OpenPulse"),
        (lambda p, _: to_qutip(p), "too long for an export"),
        (lambda p, _: plot_channels(p), "period="),
        (lambda p, _: verify(p, control_errors=ControlErrors(bandwidth_hz=1e9)), "bandwidth_hz"),
        (lambda p, _: p.on_atom("real").doubts(), "simulation of the real atom"),
    ],
)
def test_what_needs_every_sample_is_refused_first(long, work, words, tmp_path):
    with within(60), pytest.raises(SizeLimitError, match=words):
        work(long, tmp_path)
    assert not list(tmp_path.iterdir())


def test_one_array_too_large_names_the_way_to_a_part():
    qc = QuditCircuit([3])
    qc.delay(100.0, 0)
    channel = pulses(qc).channels[4]
    with pytest.raises(SizeLimitError, match="samples_between"):
        _ = channel.samples
    with pytest.raises(SizeLimitError, match="fewer at once"):
        channel.samples_between(0, len(channel.track))


def test_editing_one_channel_leaves_the_others_unbuilt(tmp_path):
    program = pulses(brickwork(40, 2))
    assert program.is_long
    with within(60):
        first = program.channels[0]
        edited = program.with_samples({first.name: 2 * first.samples})
        save(edited, tmp_path / "edited.npz")
        assert load(tmp_path / "edited.npz", like=program) == edited != program
    assert np.array_equal(edited.channels[0].samples, 2 * first.samples)


def test_a_program_that_fits_is_streamed_as_plain_samples(tmp_path):
    program = pulses(brickwork(2, 2))
    with within(30):
        save(program, tmp_path / "plain.npz")
        save(program, tmp_path / "runs.json")
    assert load(tmp_path / "runs.json") == program
    with np.load(tmp_path / "plain.npz") as file:
        assert np.array_equal(file["samples"], [channel.samples for channel in program.channels])
        assert np.array_equal(file["interaction1_samples"], program.interactions[1].samples)


def test_an_excerpt_of_a_grid_is_quick_to_estimate():
    qc = QuditCircuit([3] * 4)
    for _ in range(100):
        for pair in ((0, 1), (2, 3), (0, 2), (1, 3)):
            qc.csum(*pair)
    excerpt = rb87.rate._excerpt(transpile(qc, Rb87Backend(4, "grid")), 50)
    assert [len(group) for group in linked_atoms(excerpt)] == [2, 2]


def test_a_term_that_was_let_go_is_made_again(monkeypatch):
    monkeypatch.setattr(recent, "_ROOM", 0)
    program = pulses(brickwork(2, 3, np.random.default_rng(2)), periods=1)
    assert program.error_budget()["sampling"] < 1e-12


@pytest.mark.parametrize("drive", ["laser", "microwave"])
@pytest.mark.parametrize("control", ["none", "standard"])
@pytest.mark.parametrize("periods", [1, 3])
def test_the_bounds_hold_and_the_limit_is_the_true_peak(drive, control, periods):
    qc = brickwork(3, 2, np.random.default_rng(periods))
    backend = Rb87Backend(3, drive=drive, periods=periods, control=control)
    schedule = transpile(qc, backend)
    program = backend.to_pulses(schedule)
    assert all(c.bound >= c.peak for track in program.tracks[:27] for c, _ in track.runs)
    peak = max(np.abs(channel.samples).max() for channel in program.channels) / (2 * np.pi)
    assert Rb87Backend(3, drive=drive, max_amplitude_hz=peak).to_pulses(schedule) == program
    with pytest.raises(DeviceLimitError, match="max_amplitude_hz"):
        Rb87Backend(3, drive=drive, max_amplitude_hz=0.999 * peak).to_pulses(schedule)


def test_the_rate_from_an_excerpt_is_that_from_the_whole(monkeypatch):
    noise = NoiseModel.damping_and_dephasing([3] * 2, OhmicBath(4e3, 4e3))
    schedule = transpile(brickwork(2, 60, np.random.default_rng(3)), Rb87Backend(2, noise=noise))
    whole = rb87.rate.default_rate(schedule, noise)
    monkeypatch.setattr(rb87.rate, "_EXCERPT_CELLS", 8)
    monkeypatch.setattr(rb87.rate, "MAX_PROGRAM_BYTES", 0)
    assert whole > 1.2 * rb87.rate.default_rate(schedule, None)
    assert rb87.rate.default_rate(schedule, noise) == pytest.approx(whole, rel=0.1)


@pytest.mark.parametrize("wait", [0, 0.02])
@pytest.mark.parametrize("cause", ["MAX_PROGRAM_BYTES", "_ESTIMATE_SECONDS"])
def test_an_excerpt_keeps_up_with_static_noise_that_no_gate_scrambles(wait, cause, monkeypatch):
    """The undecoupled part then grows as t^2. Twice too low a rate has 16 times its error."""
    noise, qc = NoiseModel([3]), QuditCircuit([3])
    noise.add(np.diag([-1, 0, 1]), 0, QuasiStaticNoise(300.0))
    for _ in range(60):
        qc.rz(0.3, 0)
        qc.delay(wait, 0)
    schedule = transpile(qc, Rb87Backend(1, noise=noise, control="tuned"), optimization_level=0)
    whole = rb87.rate.default_rate(schedule, noise)
    monkeypatch.setattr(rb87.rate, "_EXCERPT_CELLS", 4)
    monkeypatch.setattr(rb87.rate, cause, 0)
    assert 0.9 * whole < rb87.rate.default_rate(schedule, noise) < 2 * whole


def test_a_table_too_rough_to_follow_for_so_long_gets_its_rate_from_an_excerpt(monkeypatch):
    """Its noise all lies below 100 Hz, so a table that ends there is the same, and is followed."""
    monkeypatch.setattr(modes, "_rational_fit", lambda *_: None)
    qc, rates = QuditCircuit([3]), []
    qc.h(0)
    qc.delay(0.1, 0)
    for end in (1e6, 1e2):
        f, noise = np.geomspace(1e-3, end, 200), NoiseModel([3])
        noise.add(np.diag([-1, 0, 1]), 0, ClassicalNoise(np.c_[f, 1e4 * np.exp(-10 * f)]))
        backend = Rb87Backend(1, noise=noise, control="standard")
        schedule = transpile(qc, backend)
        rates.append(schedule.period / backend.to_pulses(schedule).dt)
    assert rates[0] == pytest.approx(rates[1], rel=0.02)
    assert rates[0] > 5 * rb87.rate.default_rate(schedule, None)

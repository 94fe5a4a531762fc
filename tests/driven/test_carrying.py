"""Shaped pulses in files, other tools, plots and the command line."""

import json
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from qudit_gcdd import gate_fidelity, load, save, transpile
from qudit_gcdd.backends import laboratory_noise
from qudit_gcdd.cli import main
from qudit_gcdd.errors import FileFormatError, SizeLimitError
from qudit_gcdd.interop import limits, to_openpulse, to_qutip, to_signals
from qudit_gcdd.visualization import plot_channels, plot_filter, plot_schedule
from tests.driven.compiled import GATE_TIME, circuit, hadamard, qubits
from tests.driven.laboratory import Atom


@cache
def linked():
    backend = qubits(2, control="none", amplitude_rms=0.01)
    qc = circuit(("h", 1), ("csum", 1, 0), ("delay", 12e-5), dims=[2, 2])
    return backend.to_pulses(transpile(qc, backend, optimization_level=0))


@pytest.mark.parametrize("suffix", [".json", ".npz"])
@pytest.mark.parametrize("make", [hadamard, lambda: hadamard("raman"), linked])
def test_a_program_comes_back_whole(make, suffix, tmp_path):
    save(make(), path := tmp_path / f"pulses{suffix}")
    again = load(path)
    assert again == make()
    assert again.error_budget() == make().error_budget()


def test_a_table_names_its_carrier_and_is_held_to_it(tmp_path):
    save(hadamard(), path := tmp_path / "pulses.csv")
    assert load(path, like=hadamard()) == hadamard()
    path.write_text(path.read_text().replace("carrier 702", "carrier 703"))
    with pytest.raises(FileFormatError, match="atom0_rf has the carrier 703"):
        load(path, like=hadamard())


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(version=1), 'needs "version": 2'),
        (lambda d: d["schedule"]["controls"][0].update(loops=[-1]), r"loops\[-1\]"),
        (lambda d: d["schedule"]["controls"][0].update(repeats=[1, 1]), "of one length"),
        (lambda d: d["schedule"]["loops"][0].update(qudit=1), r"qudits\[1\]"),
        (lambda d: d["schedule"]["loops"][0].update(duration=1e-4), "does not make its gate"),
        (lambda d: d["model"].update(bias_field_tesla=2e-3), "must have carrier_hz"),
        (lambda d: d["model"].pop("bias_field_tesla"), "bias_field_tesla"),
        (lambda d: d["channels"][0].pop("carrier_hz"), "must have carrier_hz"),
    ],
)
def test_a_damaged_file_is_refused(edit, message, tmp_path):
    save(hadamard(), path := tmp_path / "pulses.json")
    edit(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(FileFormatError, match=message):
        load(path)


def test_paths_that_would_fill_the_memory_are_refused(tmp_path, monkeypatch):
    save(hadamard().schedule, path := tmp_path / "schedule.json")
    monkeypatch.setattr(limits, "MAX_DATA_BYTES", 100_000)
    with pytest.raises(SizeLimitError, match="waveforms' paths"):
        load(path)


def test_a_signal_is_the_field():
    pytest.importorskip("qiskit_dynamics")
    times = np.random.default_rng(0).uniform(0, GATE_TIME, 50)
    field = -4 / Atom.at(1e-3).gamma * to_signals(hadamard())[0](times)
    assert field == pytest.approx(hadamard().magnetic_field(times), abs=1e-12)


def test_openpulse_and_qutip():
    program = hadamard()
    assert f"newframe(port_atom0_rf, {program.channels[0].carrier_hz!r}," in to_openpulse(program)
    for subject in (program, program.schedule):
        assert to_qutip(subject)(7e-5).full() == pytest.approx(subject.hamiltonian(7e-5))


def test_the_plots():
    axes = plot_channels(hadamard()).axes[0]
    assert axes.get_title() == "atom0_rf, carrier 7.024 MHz"
    assert axes.lines[0].get_ydata()[:-1] == pytest.approx(
        np.abs(hadamard().channels[0].samples) / (2e3 * np.pi)
    )
    assert "a waveform for each gate" in plot_schedule(hadamard().schedule).axes[0].get_title()
    plain, shaped = plot_filter(hadamard().schedule, laboratory_noise(), coupling=3).axes[1].lines
    assert plain.get_ydata()[0] == pytest.approx(2 / 3 * GATE_TIME**2, rel=0.02)
    assert shaped.get_ydata()[0] < 1e-4 * plain.get_ydata()[0]


def test_the_command_line(tmp_path, monkeypatch):
    def run(command):
        result = CliRunner().invoke(main, [*command.split(), "--json"], catch_exceptions=False)
        return json.loads(result.stdout) if result.exit_code == 0 else result.output

    monkeypatch.chdir(tmp_path)
    save(circuit(("h", 0)), "h.json")
    run("compile h.json --drive rf --noise laboratory --gate-time 2e-4 -o h.npz")
    assert load("h.npz") == hadamard()
    assert run("verify h.npz --metric gate")["fidelity"] == gate_fidelity(hadamard())
    assert "give --gate-time" in run("verify h.json --drive rf --noise paper")
    save(linked(), "pair.json")
    assert set(run("run pair.json --seed 1 --shots 50")["counts"]) == {"00", "11"}
    assert "whose sites have 3 levels" in run("run pair.json --noise laboratory")

"""What results say of how they were found, by every way in."""

import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner

from qudit_gcdd import (
    OneOverFNoise,
    QuditCircuit,
    QuditGCDDError,
    QuditGCDDWarning,
    gate_fidelity,
    process_matrix,
    save,
    sweep,
    transpile,
    verify,
)
from qudit_gcdd.backends import GenericQuditBackend, Rb87Backend
from qudit_gcdd.cli import main
from tests.support import JZ, hadamard, noise_of, paper_noise, random_circuit

SLOW = noise_of([3], (JZ, 0), bath=OneOverFNoise(300, 1, 1e3))


@pytest.mark.parametrize("periods", [1, 3, 4, 7])
def test_no_fidelity_is_above_one(periods):
    qc = QuditCircuit([3, 3])
    qc.h(0)
    schedule = transpile(qc, periods=periods)
    assert 1 - 1e-12 < gate_fidelity(schedule) <= 1
    assert 1 - 1e-12 < verify(schedule, engine="native").fidelities.max() <= 1


def test_a_report_says_that_no_noise_was_applied():
    backend = GenericQuditBackend([3], noise=paper_noise(), control="standard")
    report = verify(transpile(hadamard(), backend), engine="native")
    assert "No noise was applied" in report.summary()
    assert "No noise" not in verify(transpile(hadamard()), backend.noise, engine="native").summary()
    assert pickle.loads(pickle.dumps(report)).final_state == report.final_state


@pytest.mark.parametrize("form", [lambda qc: qc, QuditCircuit.to_qiskit])
def test_run_warns_of_gates_that_merge_to_nothing(form):
    qc = random_circuit([3], 20, np.random.default_rng(0), 1)
    qc = form(qc.compose(qc.inverse()))
    noise = paper_noise(strength=0.02)
    backend = GenericQuditBackend([3], noise=noise, control="standard", periods=4)
    with pytest.warns(QuditGCDDWarning, match="merged to nothing.*optimization_level=0"):
        assert backend.run(qc, shots=100).result().get_counts() == {"0": 100}
    assert backend.run(qc, shots=100, seed=1, optimization_level=0).result().get_counts()["0"] < 90
    assert GenericQuditBackend([3]).run(qc, shots=100).result().get_counts() == {"0": 100}


def test_a_sweep_chooses_the_engine_and_names_it():
    options = {"noise": SLOW, "control": "standard", "periods": 4, "tol": 1e-3, "progress": False}
    expected = gate_fidelity(transpile(hadamard(), periods=4), SLOW, tol=1e-3)
    with pytest.warns(QuditGCDDWarning, match="1 of 2 points gave warnings.*cannot be trusted"):
        table = sweep(hadamard(), {"engine": [None, "native"]}, **options)
    assert list(table["engine_used"]) == ["trajectories", "native"]
    assert table["infidelity"][0] == 1 - expected
    assert list(table["standard_error"]) == [expected.standard_error, 0]
    assert "by trajectories" in table.summary()
    states = sweep(hadamard(), {"initial_state": ["1"]}, metric="state", **options)
    assert list(states["engine_used"]) == ["trajectories"]


@pytest.mark.parametrize("command", ["verify --tol 1e-3", "verify --metric gate --tol 1e-3", "run"])
def test_the_command_line_chooses_the_engine_and_says_so(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(transpile(hadamard(), periods=4), "schedule.json")
    save(SLOW, "noise.json")
    arguments = [*command.split(), "schedule.json", "--noise", "noise.json"]
    assert "Trajectories were chosen" in CliRunner().invoke(main, arguments).stdout
    data = json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout)
    assert (data["engine"], data["warnings"]) == ("trajectories", [])


def test_the_channel_of_a_lossy_program_lowers_the_trace():
    backend = Rb87Backend(atom="real")
    program = backend.to_pulses(transpile(hadamard(), backend))
    report = verify(program, None, "1", "native")
    image = process_matrix(program).data[:, 4].reshape(3, 3).T
    np.testing.assert_allclose(image, report.final_state.data, atol=2e-6)
    assert np.trace(image).real == pytest.approx(1 - report.leakage, abs=2e-6)


def test_a_channel_that_cannot_be_held_is_refused():
    with pytest.raises(QuditGCDDError, match="channel of 4 wires is too large"):
        process_matrix(transpile(QuditCircuit([3] * 4)))

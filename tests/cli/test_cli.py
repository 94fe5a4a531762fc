import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from qudit_gcdd import PulseProgram, load, save
from qudit_gcdd.cli import main
from tests.support import hadamard, paper_noise


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(hadamard(), "h.json")
    save(paper_noise(), "noise.json")
    Path("mixed.qasm").write_text(
        "DITQASM 2.0;\nqreg q [2][3,4];\nx q[0];\ncsum q[0], q[1];\nx q[1];\n"
    )
    Path("bell.qasm").write_text(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0], q[1];\n'
    )
    Path("wrong.qasm").write_text("DITQASM 2.0;\nqreg q [1][3];\nfoo q[0];\n")


def call(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def data(line):
    result = call(f"{line} --json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_run_needs_no_other_option():
    assert data("run mixed.qasm")["counts"] == {"21": 1024}
    assert set(data("run bell.qasm")["counts"]) == {"00", "11"}
    assert call("run bell.qasm --seed 1").stdout == call("run bell.qasm --seed 1").stdout


@pytest.mark.parametrize("noise", ["paper", "noise.json"])
def test_verify_gives_the_reference_values(noise):
    line = f"verify h.json --noise {noise} --periods 16 --control standard"
    assert data(f"{line} --initial-state 1")["fidelity"] == pytest.approx(0.90444470, abs=1e-6)
    assert data(f"{line} --metric gate")["fidelity"] == pytest.approx(1 - 7.870e-2, abs=1e-5)
    assert set(data(f"{line} --metric estimate")["by_bath"]) == {"damping", "dephasing"}


def test_a_long_program_is_saved_without_a_budget():
    gates = "csum q[0], q[1];\ncsum q[1], q[2];\n" * 20
    Path("long.qasm").write_text(f"DITQASM 2.0;\nqreg q [3][3,3,3];\n{gates}")
    found = data("compile long.qasm --atom ideal -o long.npz")
    assert (found["error_budget"], found["idealised_interactions"]) == (None, True)
    assert len(load("long.npz").interactions) == 40


def test_from_a_circuit_through_files_to_edited_pulses():
    assert data("compile h.json --periods 8 -o schedule.json")["periods"] == 8
    assert "real Rb-87" in call("compile schedule.json --atom ideal -o pulses.npz").stdout
    assert data("verify pulses.npz --engine native")["fidelity"] == pytest.approx(1, abs=1e-9)
    assert data("verify pulses.npz --engine native --atom real")["leakage"] > 0.5
    program = load("pulses.npz", PulseProgram)
    save(
        program.with_samples([1.01 * channel.samples for channel in program.channels]), "edited.csv"
    )
    assert data("verify edited.csv --like pulses.npz --engine native")["fidelity"] < 0.99
    assert sum(data("run pulses.npz --shots 50")["counts"].values()) == 50


@pytest.mark.parametrize("kind", ["circuit", "schedule", "channels", "fidelity", "filter"])
def test_plot(kind):
    data(f"plot h.json --kind {kind} --atom ideal --periods 4 --noise paper -o out.svg")
    assert "<svg" in Path("out.svg").read_text()


def test_warnings_reach_people_and_scripts():
    result = call("run h.json --atom real --json")
    assert "leaked" in json.loads(result.stdout)["warnings"][0]
    assert "Warning:" in result.stderr


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("run missing.qasm", 1, "missing.qasm"),
        ("run wrong.qasm", 1, "line 3"),
        ("run noise.json", 1, "oise"),
        ("run mixed.qasm --atom ideal", 1, "dimension 4"),
        ("run mixed.qasm --noise noise.json", 1, "dimension"),
        ("run h.json --shots 0", 1, "shots"),
        ("run h.json --gate-time nan", 1, "finite"),
        ("run h.json --frequency-multipliers a", 2, "such as 1,9"),
        ("verify h.json --initial-state 7", 1, "initial_state"),
        ("verify h.json --noise h.json", 1, "oise"),
        ("compile h.json -o h.json", 1, "replace the input"),
        ("compile h.json -o pulses.csv", 1, "--atom"),
        ("compile h.json -o nowhere/out.json", 1, "does not exist"),
        ("plot h.json --kind filter -o out.png", 1, "--noise"),
        ("plot h.json --period 1 -o out.png", 1, "--period has no effect with --kind circuit"),
        ("verify h.json --metric estimate --tol 1e-3", 1, "--tol has no effect"),
        ("verify h.json --noise Paper", 1, "paper or a .json file"),
        ("verify h.json --control tuned", 1, "need --noise"),
        ("run pulses.csv", 1, "--like"),
        ("demo -o h.json", 1, "cannot make the folder"),
    ],
)
def test_bad_input_gets_a_message_and_a_status(line, status, message):
    result = call(line)
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr


def test_an_error_is_json_too_and_idle_options_are_refused():
    data("compile h.json -o schedule.json")
    result = call("run schedule.json --periods 4 --json")
    assert result.exit_code == 1
    assert "--periods has no effect" in json.loads(result.stdout)["error"]

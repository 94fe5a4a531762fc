"""Files of version 2, which every release must read. Add to them, and never write them again."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from qudit_gcdd import gate_fidelity, load
from qudit_gcdd.errors import FileFormatError
from tests.interop import samples

FOLDER = Path(__file__).with_name("version_2")


def test_lines_lindblad_terms_and_amplitude_noise():
    model = load(FOLDER / "noise.json")
    assert model == samples.measured_noise()
    assert [own.sites for own in model.amplitude_noise] == [(0,), (1,), (0, 1)]


@pytest.mark.parametrize(
    ("name", "drive"),
    [("rf.json", "rf"), ("raman.npz", "raman"), ("driven.json", "driven")],
)
def test_shaped_programs(name, drive):
    program = load(FOLDER / name)
    assert program.drive == drive
    assert len(program.rydberg_pulses) == (drive != "driven")
    assert gate_fidelity(program.schedule) == pytest.approx(1, abs=1e-9)
    assert program.error_budget()["sampling"] < 1e-12
    assert (program.error_budget().photons > 0) == (drive == "raman")


def test_a_table_with_a_carrier():
    program = load(FOLDER / "rf.json")
    assert (
        load(
            FOLDER / "rf.csv",
            like=program.with_samples([0 * own.samples for own in program.channels]),
        )
        == program
    )


@pytest.mark.parametrize("name", ["long.json", "long.npz"])
def test_a_long_program_in_runs(name):
    program = load(FOLDER / name)
    assert program.is_long
    for gate in program.schedule.gates:
        period = range(18 * gate.start, 18 * (gate.start + 1))
        steps = expm(-1j * program.dt * program.block_hamiltonians(gate.sites, period))
        made = np.linalg.multi_dot(list(steps[::-1]))
        assert abs(np.vdot(gate.unitary(), made)) == pytest.approx(len(made), abs=1e-9)


def changed(array, index, value):
    copy = array.copy()
    copy[index] = value
    return copy


@pytest.mark.parametrize(
    ("key", "edit", "words"),
    [
        ("runs", lambda x: changed(x, (0, 1), 999), "waveform of a run must be from 0"),
        ("runs", lambda x: changed(x, (0, 1), 0), "mix samples"),
        ("runs", lambda x: changed(x, (0, 2), 0), "count of a run"),
        ("runs", lambda x: changed(x, (0, 2), 5), "samples, but"),
        ("runs", lambda x: x[::-1], "count up from 0"),
        ("runs", lambda x: x[:-1], "interaction0_samples"),
        ("runs", lambda x: x[:0], "0 channels"),
        ("runs", lambda x: x / 1, "rows of 3 integers"),
        ("waveform_sizes", lambda x: x[1:], "adds up to"),
        ("waveforms", lambda x: changed(x, 0, np.nan), "finite"),
        ("waveforms", lambda x: changed(x, 1, 1e9), "not Hermitian"),
        ("samples", lambda _: np.zeros((18, 2)), "both runs and samples"),
    ],
)
def test_damaged_runs_are_refused(key, edit, words, tmp_path):
    with np.load(FOLDER / "long.npz") as file:
        np.savez(tmp_path / "edited.npz", **{**file, key: edit(file.get(key))})
    with pytest.raises(FileFormatError, match=words):
        load(tmp_path / "edited.npz")


def test_runs_need_version_2(tmp_path):
    text = (FOLDER / "long.json").read_text("utf-8").replace('"version": 2', '"version": 1')
    (tmp_path / "edited.json").write_text(text, "utf-8")
    with pytest.raises(FileFormatError, match='needs "version": 2'):
        load(tmp_path / "edited.json")

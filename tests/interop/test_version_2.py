"""Files of version 2, which every release must read. Add to them, and never write them again."""

from pathlib import Path

import pytest

from qudit_gcdd import gate_fidelity, load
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

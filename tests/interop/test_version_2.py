"""Files of version 2, which every release must read. Add to them, and never write them again."""

from pathlib import Path

from qudit_gcdd import load
from tests.interop import samples

FOLDER = Path(__file__).with_name("version_2")


def test_lines_lindblad_terms_and_amplitude_noise():
    model = load(FOLDER / "noise.json")
    assert model == samples.measured_noise()
    assert [own.sites for own in model.amplitude_noise] == [(0,), (1,), (0, 1)]

"""Programs with pulses on another backend, and through files that were edited."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from qudit_gcdd import QuditGCDDWarning, load, save, transpile
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.cli import main
from qudit_gcdd.errors import RoutingError
from tests.driven.compiled import circuit
from tests.rydberg.test_atoms import compiled, on_36_levels, plain
from tests.rydberg.test_circuits import backend

TWICE = circuit(("cz", 0, 1), ("barrier",), ("cz", 0, 1), dims=(3, 3))


@cache
def twice():
    return plain().to_pulses(transpile(TWICE, plain()))


@pytest.mark.parametrize(("blockade_hz", "lifetime"), [(450e6, 1e-6), (1e6, 88e-6)])
def test_a_program_runs_on_the_backend_s_atoms(blockade_hz, lifetime):
    gate = on_36_levels(compiled(), blockade_hz=blockade_hz, lifetime=lifetime)
    lost, shots = 1 - np.linalg.norm(gate[:, 0]) ** 2, 100_000
    device = plain(blockade_hz=blockade_hz, rydberg_lifetime=lifetime, amplitude_rms=0)
    with pytest.warns(QuditGCDDWarning, match="an atom leaked"):
        data = device.run(compiled(), shots=shots, seed=1, memory=False).result().data()
    assert lost > 0.02
    assert data["leaked_shots"] == pytest.approx(lost * shots, abs=4 * np.sqrt(lost * shots))


def test_pulses_that_play_together_need_atoms_that_are_apart(tmp_path):
    apart = backend(4, coupling_map=[(0, 1), (2, 3)])
    schedule = transpile(circuit(("cz", 0, 1), ("cz", 2, 3), dims=[3] * 4), apart)
    program = apart.to_pulses(schedule)
    assert len({pulse.start for pulse in program.rydberg_pulses}) == 1
    with pytest.raises(RoutingError, match="couples site 1 to 2"):
        backend(4).to_pulses(schedule)
    with pytest.raises(RoutingError, match="play together"):
        backend(4).run(program)
    save(program, path := tmp_path / "pulses.npz")
    assert CliRunner().invoke(main, ["run", str(path), "--shots", "1"]).exit_code == 0


@pytest.mark.parametrize(
    ("name", "field"), [("rydberg", "rydberg_pulses"), ("interaction", "interactions")]
)
def test_gates_that_a_file_lacks_stay_as_they_were(name, field, tmp_path):
    laser = Rb87Backend(2, control="none")
    program = twice() if name == "rydberg" else laser.to_pulses(transpile(TWICE, laser))
    save(program, path := tmp_path / "pulses.npz")
    with np.load(path) as file:
        arrays = {key: file[key] for key in file if not key.startswith(f"{name}0")}
    arrays[f"{name}1_samples"] *= 0.5
    np.savez(path, **arrays)
    with pytest.warns(QuditGCDDWarning, match=f"lacks 1 of the 2 {field}"):
        found = load(path, like=program)
    first, second = getattr(program, field)
    assert getattr(found, field) == (first, replace(second, samples=0.5 * second.samples))


def test_a_table_with_other_pulses_is_not_taken_silently(tmp_path):
    first, second = twice().rydberg_pulses
    edited = replace(
        twice(), rydberg_pulses=[first, replace(second, samples=0.99 * second.samples)]
    )
    save(edited, path := tmp_path / "pulses.csv")
    with pytest.warns(QuditGCDDWarning, match="Rydberg pulse differs from that of `like`"):
        assert load(path, like=twice()) == twice()
    path.write_text(path.read_text().replace(",", ";"))
    assert load(path, like=edited) == edited

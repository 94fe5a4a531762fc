"""The limits, suffixes and layouts that docs/formats.md states."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

from qudit_gcdd import NoiseModel, QuditCircuit, _checks, load, save
from qudit_gcdd.errors import FileFormatError, SizeLimitError
from qudit_gcdd.interop import from_ditqasm, limits, load_spectrum, to_openpulse
from qudit_gcdd.interop.document import syntax
from tests.interop import samples

HERE = Path(__file__).parent


def edited(name, tmp_path, edit):
    document = json.loads((HERE / name).read_text("utf-8"))
    edit(document)
    (tmp_path / "edited.json").write_text(json.dumps(document), "utf-8")
    return load(tmp_path / "edited.json")


def test_the_table_of_limits_holds_the_enforced_numbers():
    page = (HERE.parents[1] / "docs" / "formats.md").read_text("utf-8")
    cells = " ".join(re.findall(r"^\|.*\| (.*) \|$", page.partition("## Limits")[2], re.MULTILINE))
    stated = [
        int(number.replace(",", "")) * {"": 1, " MiB": 2**20, " GiB": 2**30}[unit]
        for number, unit in re.findall(r"(\d[\d,]*)( [MG]iB|)", cells)
    ]
    assert stated == [
        *(limits.MAX_CIRCUIT_BYTES, limits.MAX_DATA_BYTES, limits.MAX_SPECTRUM_BYTES),
        *(limits.MAX_SPECTRUM_LINES, 1000, limits.MAX_JSON_VALUES, limits.MAX_INSTRUCTIONS),
        *(limits.MAX_WIRES, limits.MAX_OPERANDS, _checks.MAX_DIMENSION, limits.MAX_NESTING),
        limits.MAX_OPERATORS,
    ]


@pytest.mark.parametrize("name", ["circuit", "noise", "schedule", "real_laser"])
def test_every_kind_of_file_has_the_limit_on_wires(name, tmp_path):
    def widen(document):
        part = document.get("schedule", document)
        key = "controls" if "controls" in part else "dims"
        part[key] = part[key][:1] * 10_001

    with pytest.raises(SizeLimitError, match="wires is 10,001, and the limit is 10,000"):
        edited(f"version_1/{name}.json", tmp_path, widen)


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    save(NoiseModel([2] * 10_000), tmp_path / "noise.json")
    assert len(load(tmp_path / "noise.json").dims) == 10_000
    with pytest.raises(SizeLimitError, match="number of wires"):
        save(NoiseModel([2] * 10_001), tmp_path / "noise.json")


def test_brackets_nest_48_deep_and_no_deeper(tmp_path):
    def angle(depth):
        text = "(" * depth + "1" + ")" * depth
        save(from_ditqasm("qreg q [1][3]; virtrz (1, 0.625) q[0];"), path := tmp_path / "c.json")
        path.write_text(re.sub(r"-?0\.625", f'"{text}"', path.read_text()))
        return load(path)

    def ditqasm(depth):
        return from_ditqasm(f"qreg q [1][3]; virtrz (1, {'(' * (depth - 1)}1{')' * depth} q[0];")

    for read in (angle, ditqasm, lambda depth: syntax.parse("[" * depth + "1" + "]" * depth)):
        assert len(read(48)) == 1
        with pytest.raises(SizeLimitError, match="nest"):
            read(49)


def test_a_spectrum_may_have_a_long_preamble_and_units_after_in(tmp_path):
    table = "f in MHz,S in kHz/sqrt(Hz)\n1,2\n2,3\n"
    (path := tmp_path / "s.csv").write_text("a setting\n" * 998 + table)
    np.testing.assert_allclose(load_spectrum(path).power, [[1e6, 4e6], [2e6, 9e6]])
    path.write_text("a setting\n" * 1001 + table)
    with pytest.raises(FileFormatError, match="first 1000 lines"):
        load_spectrum(path)


def test_circuits_and_programs_under_their_other_suffixes(tmp_path):
    save(qc := samples.library_circuit([3, 2], 0), tmp_path / "c.ditqasm")
    samples.assert_same_matrix(load(tmp_path / "c.ditqasm"), qc)
    for name in ("p.qasm", "p.qasm3"):
        save(samples.program(), tmp_path / name)
        assert (tmp_path / name).read_text("utf-8") == to_openpulse(samples.program())


@pytest.mark.parametrize(("dim", "packed"), [(32, False), (33, True)])
def test_matrices_of_more_than_1024_entries_are_packed(tmp_path, dim, packed):
    qc = QuditCircuit([dim])
    qc.unitary(unitary_group.rvs(dim, random_state=0), 0)
    save(qc, path := tmp_path / "c.json")
    assert ("base64" in path.read_text(), '"imag"' in path.read_text()) == (packed, not packed)
    assert load(path) == qc


def test_a_waveform_that_does_not_make_its_gate_is_refused(tmp_path):
    def lengthen(document):
        loop = document["schedule"]["loops"][0]
        loop["generator"] = np.diag(np.arange(len(document["model"]["qudit"]["drift"]))).tolist()

    with pytest.raises(FileFormatError, match="gate"):
        edited("version_2/driven.json", tmp_path, lengthen)


def test_every_export_states_the_line_from_f_1_to_f_0(tmp_path):
    def shift(f, j, a, b=0.0, i=1.5):
        k = f * (f + 1) - i * (i + 1) - j * (j + 1)
        top = 1.5 * k * (k + 1) - 2 * i * (i + 1) * j * (j + 1)
        return a * k / 2 + (b and b * top / (4 * i * (2 * i - 1) * j * (2 * j - 1)))

    line = 384.2304844685e12 + shift(0, 1.5, 84.7185e6, 12.4965e6) - shift(1, 0.5, 3.417341305e9)
    assert line == pytest.approx(384.234454e12, abs=1e5)
    stored = load(HERE / "version_1" / "real_laser.json")
    assert stored.model.resonance_hz == samples.program().model.resonance_hz
    for program in (stored, samples.program()):
        for suffix in ("csv", "qasm3", "npz", "json"):
            save(program, path := tmp_path / f"p.{suffix}")
            text = str(np.load(path)["header"]) if suffix == "npz" else path.read_text("utf-8")
            stated = re.search(r'resonance(?: is at|_hz":) ([\d.]+)', text)[1]
            assert float(stated) == pytest.approx(line, abs=1e3)

"""CSV and NPZ files of samples: written, edited with ordinary tools, and read again."""

import re
import zipfile

import numpy as np
import pytest

from qudit_gcdd import QuditGCDDWarning, load, save, verify
from qudit_gcdd.errors import FileFormatError, InputError, SizeLimitError
from qudit_gcdd.interop import limits
from tests.interop.samples import program

FIRST = "atom0_colour0_minus"


def rows(pulses):
    return np.array([channel.samples for channel in pulses.channels])


@pytest.fixture
def edited_table(tmp_path):
    def read(edit):
        path = tmp_path / "p.csv"
        save(program(), path)
        path.write_text(edit(path.read_text()), "utf-8")
        return load(path, like=program().with_samples(0 * rows(program())))

    return read


@pytest.fixture
def edited_arrays(tmp_path):
    def read(like=None, **changes):
        path = tmp_path / "p.npz"
        save(program(2), path)
        with np.load(path) as file:
            arrays = {**file, **changes}
        np.savez_compressed(path, **{k: v for k, v in arrays.items() if v is not None})
        return load(path, like=like)

    return read


@pytest.mark.parametrize("options", [(2,), (1, "real"), (1, "real", "microwave")], ids=str)
def test_npz_is_exact_and_plain(tmp_path, options):
    pulses = program(*options)
    save(pulses, tmp_path / "p.npz")
    assert load(tmp_path / "p.npz") == pulses
    with np.load(tmp_path / "p.npz", allow_pickle=False) as file:
        assert np.array_equal(file["samples"], rows(pulses))
        assert (file["dt_s"], file["unit"]) == (pulses.dt, "rad/s")


def test_numpy_reads_the_table(tmp_path):
    save(program(), tmp_path / "p.csv")
    lines = (tmp_path / "p.csv").read_text().splitlines()
    header, *body = (line for line in lines if not line.startswith("#"))
    table = np.loadtxt(body, delimiter=",")
    assert header.startswith(f"time [s],{FIRST}.re [rad/s],{FIRST}.im [rad/s],")
    assert np.array_equal(table[:, 1::2] + 1j * table[:, 2::2], rows(program()).T)
    assert np.array_equal(table[:, 0], program().dt * np.arange(len(table)))
    assert not any("," in line or ";" in line for line in lines if line.startswith("#"))


def test_measured_samples_are_verified(tmp_path):
    pulses = program()
    np.savez(tmp_path / "measured.npz", samples=1.01 * rows(pulses))
    measured = load(tmp_path / "measured.npz", like=pulses)
    times = np.linspace(0, pulses.duration, 7)
    np.testing.assert_allclose(measured.hamiltonian(times), 1.01**2 * pulses.hamiltonian(times))
    good, bad = (verify(p, None, engine="native").fidelity for p in (pulses, measured))
    assert good > 1 - 1e-9
    assert bad < 0.999


def test_a_table_says_that_it_lacks_interactions_and_they_come_from_like(tmp_path):
    with pytest.warns(QuditGCDDWarning, match="idealised interactions"):
        save(program(2), tmp_path / "p.csv")
    assert "# INCOMPLETE" in (tmp_path / "p.csv").read_text()
    assert load(tmp_path / "p.csv", like=program(2)) == program(2)
    with pytest.raises(FileFormatError, match="like="):
        load(tmp_path / "p.csv")
    with pytest.raises(InputError, match="no samples yet"):
        load(tmp_path / "p.csv", like=program(2).schedule)


def each_row(edit):
    return lambda text: re.sub(r"(?m)^[^#\n].*", lambda row: edit(row[0]), text)


def commas(text):
    return re.sub(r"(?m)^\d.*", lambda row: row[0].replace(".", ","), text)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text,
        lambda text: text.replace(",", "\t"),
        lambda text: "sep=;\n" + commas(text.replace(",", ";")),
        lambda text: commas(text.replace(",", "|")).replace("|", '","').replace("\n", '"\n"')[1:-1],
        lambda text: "Run 7,,\n\n" + text.replace("\n", ",,\n,,,\n") + "# end",
        each_row(lambda row: " , ".join(row.split(",")[::-1])),
        each_row(lambda row: row.upper().replace("[", "(").replace("]", ")")),
        each_row(lambda row: row.replace(",-", ",\u2212")),
        each_row(lambda row: ("," if row.startswith("time") else "7,") + row),
    ],
    ids=["same", "tabs", "semicolons", "quoted", "empty", "reversed", "capitals", "minus", "index"],
)
def test_tables_as_spreadsheets_save_them(edited_table, edit):
    assert edited_table(edit) == program()


def test_rounded_times_in_another_unit(edited_table):
    def edit(row):
        time, rest = row.split(",", 1)
        return f"{'time [µs]' if time == 'time [s]' else f'{float(time) * 1e6:.6g}'},{rest}"

    assert edited_table(each_row(edit)) == program()


def test_missing_channels_and_other_columns_are_named(edited_table):
    with pytest.warns(QuditGCDDWarning, match="lacks 8 of the 9 channels"):
        found = edited_table(each_row(lambda row: ",".join(row.split(",")[:3])))
    assert np.array_equal(rows(found)[0], rows(program())[0])
    assert not rows(found)[1:].any()
    with pytest.warns(QuditGCDDWarning, match=r"columns \['note'\]"):
        assert edited_table(each_row(lambda row: f"{row},note")) == program()


def first_sample(cell):
    return lambda text: re.sub(r"(?m)^0\.0,[^,]*", f"0.0,{cell}", text)


def grouped(text):
    rows = [f"0;1,234;{k}" for k in range(program().num_samples)]
    return "\n".join([f"time [s];{FIRST}.re [rad/s];{FIRST}.im [rad/s]", *rows])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:-200], r"line \d+: it has \d+ cells.*truncated"),
        (lambda text: text[: text.rindex("\n", 0, -1)], r"rows of samples, but the program has"),
        (lambda text: text + text.splitlines()[-1], "the program has only"),
        (commas, "both the separator and the decimal mark"),
        (grouped, "decimal mark is not clear from '1,234' on line 2"),
        (first_sample('"1,234"'), "decimal mark is not clear"),
        (first_sample('"1,234.5"'), "not a plain finite number"),
        (first_sample(""), f"'' in the column '{FIRST}.re"),
        (first_sample("nan"), "not a plain finite number"),
        (first_sample("=1+1"), "not a plain finite number"),
        (lambda text: text.replace("[rad/s]", "[Hz]"), "needs the unit rad/s"),
        (lambda text: text.replace("[s]", ""), "needs the unit s, ms"),
        (lambda text: text.replace("[s]", "[ms]"), "the rows must be in order, at steps of"),
        (lambda text: text.replace("time [s]", "t"), "'time' is missing"),
        (lambda text: text.replace(f"{FIRST}.im", f"{FIRST}.re"), "is there twice"),
        (lambda text: text.replace(f"{FIRST}.im", "other.im"), "names no channel"),
        (lambda text: text.replace(f"{FIRST}.im", "other"), f"'{FIRST}.im' is missing"),
        (lambda text: text.replace("detuning -1", "detuning -5"), "has the detuning -5"),
        (lambda text: re.sub("(?m)^time.*", "", text), "no header"),
    ],
    ids=range(19),
)
def test_doubtful_tables_are_refused(edited_table, edit, message):
    with pytest.raises(FileFormatError, match=message):
        edited_table(edit)


def test_edited_arrays_count(edited_arrays):
    pulses = program(2)
    assert edited_arrays(samples=rows(pulses) / 2) == pulses.with_samples(rows(pulses) / 2)
    detunings = [2 * channel.detuning_hz for channel in pulses.channels]
    assert [c.detuning_hz for c in edited_arrays(detunings_hz=detunings).channels] == detunings
    term = pulses.interactions[0].samples
    (edited,) = edited_arrays(pulses, interaction0_samples=2 * term).interactions
    assert np.array_equal(edited.samples, 2 * term)
    with pytest.warns(QuditGCDDWarning, match=r"arrays \['sample'\] .* are not read"):
        edited_arrays(sample=rows(pulses))
    lost = dict.fromkeys(f"interaction0_{key}" for key in ("atoms", "start", "samples"))
    with pytest.warns(QuditGCDDWarning, match=r"no interaction for the gate on atoms \[1, 0\]"):
        edited_arrays(**lost)
    assert edited_arrays(pulses, **lost) == pulses


@pytest.mark.parametrize(
    ("with_like", "changes", "message"),
    [
        (False, {"context": None}, "no array 'context'.*like="),
        (False, {"context": "{}"}, "context: this JSON is not"),
        (False, {"unit": "Hz"}, "must be in rad/s"),
        (False, {"samples": np.zeros(18)}, "one row for each channel"),
        (False, {"samples": np.zeros((18, 5))}, "has 5 samples"),
        (False, {"samples": np.array([None])}, "pickle, which is never loaded"),
        (False, {"interaction0_start": None}, "no array 'interaction0_start'"),
        (True, {"dt_s": 1.0}, "dt_s is 1.0"),
        (True, {"polarizations": [0] * 18}, "polarizations differ"),
        (True, {"names": ["a"] * 18}, "a channel twice"),
        (True, {"names": np.arange(18)}, "names the channel 0"),
    ],
)
def test_doubtful_arrays_are_refused(edited_arrays, with_like, changes, message):
    with pytest.raises(FileFormatError, match=message):
        edited_arrays(program(2) if with_like else None, **changes)


def test_damaged_and_swollen_archives_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "p.npz"
    save(program(), path)
    data = path.read_bytes()
    for damaged in (data[:-100], data[:9000] + b"??" + data[9002:], b"text"):
        path.write_bytes(damaged)
        with pytest.raises(FileFormatError, match="truncated or damaged"):
            load(path)
    with zipfile.ZipFile(path, "w") as archive, archive.open("samples.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(FileFormatError, match="header promises shape"):
        load(path)
    np.savez_compressed(path, samples=np.zeros(10**6))
    monkeypatch.setattr(limits, "MAX_DATA_BYTES", 10**6)
    with pytest.raises(SizeLimitError, match="unpacked size in bytes is 8,000,128"):
        load(path)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_table_from_numpys_savetxt(tmp_path, delimiter):
    pulses, path = program(), tmp_path / "p.csv"
    titles = [f"{c.name}.{part} [rad/s]" for c in pulses.channels for part in ("re", "im")]
    times = pulses.dt * np.arange(pulses.num_samples)
    table = np.column_stack([times, rows(pulses).T.copy().view(float)])
    header = f"scope trace of {FIRST}.re\n{delimiter.join(['time [s]', *titles])}\nrun 7"
    np.savetxt(path, table, delimiter=delimiter, header=header, footer="end")
    assert load(path, like=pulses.with_samples(0 * rows(pulses))) == pulses

"""Measured spectra, as analysers and spreadsheets save them."""

import numpy as np
import pytest

from qudit_gcdd import NoiseModel, QuditGCDDWarning, load
from qudit_gcdd.errors import FileFormatError, InputError, SizeLimitError
from qudit_gcdd.interop import limits, load_field_spectrum, load_spectrum

HEADER = "frequency [Hz],noise [Hz^2/Hz]\n"
ROWS = "0,4.5\n12.5,2.25\n50,900\n1000,0.001\n"
TEXT = HEADER + ROWS
TABLE = np.array([[0, 4.5], [12.5, 2.25], [50, 900], [1000, 0.001]])


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "noise.csv").write_bytes(text.encode(encoding))
        return tmp_path / "noise.csv"

    return write


def german(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        "Noise at 50 Hz, table 2\nFrequency,1000\nRBW,1 Hz\nSpan,0,1000\n\n" + TEXT,
        "Frequency, noise and more\n2024,05,01\n" + TEXT,
        "# one-sided, from a two-sided one\n"
        + HEADER
        + "# frequency, corrected\n"
        + ROWS
        + "# end",
        "# " + TEXT,
        "# " + HEADER + "# frequency, corrected\n" + ROWS,
        "# " + TEXT.replace(",", " "),
        "% " + HEADER + ROWS.replace(",", "   "),
        german(TEXT),
        german(TEXT).replace(";", "\t"),
        TEXT.replace(",", " , ").replace("\n", "\r\n\r\n"),
        TEXT.replace("\n", ",,\n"),
        "".join(f'"{line}"\n'.replace(",", '","').replace(".", ",") for line in TEXT.splitlines()),
        "Frequency,PSD\nHz,Hz^2/Hz\n" + ROWS,
        "Frequency,PSD\n(Hz),(Hz^2/Hz)\n" + ROWS,
        "Frequency (Hz),S(f) (Hz²/Hz)\n" + ROWS,
        HEADER + "Hz,Hz^2/Hz\n" + ROWS,
        "f\uff08Hz\uff09,S\uff08Hz^2/Hz\uff09\n" + ROWS,
        "freq_hz,PSD in Hz**2 / Hz\n" + ROWS,
        HEADER + "".join(reversed(ROWS.splitlines(True))) + ROWS,
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in TEXT.splitlines()),
        "," + HEADER + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS.split())),
        "f [kHz],S [Hz^2/Hz]\n0,4.5\n0.0125,2.25\n0.05,900\n1,1E-03",
        "f / MHz,S [kHz^2/Hz]\n0,4.5e-6\n12.5e-6,2.25e-6\n5e-5,9e-4\n1e-3,1e-9",
    ],
    ids=range(24),
)
def test_layouts(file, text):
    np.testing.assert_allclose(load_spectrum(file(text)).power, TABLE, rtol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(file, encoding):
    np.testing.assert_array_equal(load_spectrum(file("Küche\n" + TEXT, encoding)).power, TABLE)


@pytest.mark.parametrize(
    ("base", "tesla"),
    sorted(
        {
            "T": 1,
            "mT": 1e-3,
            "µT": 1e-6,
            "μT": 1e-6,
            "uT": 1e-6,
            "nT": 1e-9,
            "pT": 1e-12,
            "G": 1e-4,
        }.items()
        | {("mG", 1e-7), ("uG", 1e-10), ("milligauss", 1e-7), ("Hz", 0)}
    ),
    ids=str,
)
def test_units(file, base, tesla):
    roots = ["/sqrt(Hz)", "/√Hz", " / rtHz", "/Hz^0.5", "/Hz^(1/2)", " Hz^-1/2", "rms/√Hz", "/Hz½"]
    squares = ["^2/Hz", "²/Hz", "2/Hz", "**2/Hz", "^2 per Hz", "²·Hz⁻¹", "rms^2/Hz"]
    for rest in [*roots, r"/$\sqrt{Hz}$", *squares]:
        for title in (f"B [{base}{rest}]", f"B ({base}{rest})", base + rest):
            path = file(f"f [Hz],{title}\n1,9\n2,9\n")
            found = load_spectrum(path, hz_per_tesla=-2e9 if tesla else None).power[0, 1]
            assert found == pytest.approx((9 if rest in squares else 81) * (2e9 * tesla or 1) ** 2)


def test_a_field_needs_its_atom(file):
    path = file("f [Hz],B [mG/sqrt(Hz)]\n1,2\n2,1\n")
    np.testing.assert_allclose(load_field_spectrum(path).bath.power[1], [2, 702.37**2], rtol=1e-5)
    with pytest.raises(FileFormatError, match="depends on the atom; give hz_per_tesla"):
        load_spectrum(path)
    with pytest.raises(InputError, match="must not be zero"):
        load_spectrum(path, hz_per_tesla=0)
    with pytest.raises(FileFormatError, match="hz_per_tesla does not apply"):
        load_spectrum(file(TEXT), hz_per_tesla=7e9)
    with pytest.raises(FileFormatError, match="not a field"):
        load_field_spectrum(file(TEXT))
    for kind in (None, NoiseModel):
        with pytest.raises(FileFormatError, match="load_spectrum"):
            load(path, kind)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Hz^2/Hz", "dBm/Hz", "line 1: .*decibels"),
        ("Hz^2/Hz", "dB re 1 nT/sqrt(Hz)", "decibels"),
        ("noise", "log10 noise", "linear and unscaled"),
        ("noise", "noise x 1e-3", "linear and unscaled"),
        ("Hz^2/Hz", "1e-3 Hz^2/Hz", "not a unit of spectral density"),
        ("Hz^2/Hz", "V/sqrt(Hz)", "not a unit of spectral density"),
        ("Hz^2/Hz", "nT/Hz", "not a unit of spectral density"),
        ("Hz^2/Hz", "nT", "not a unit of spectral density"),
        ("Hz^2/Hz", "MG/rtHz", "not a unit of spectral density"),
        ("Hz^2/Hz", "Hz^2/kHz", "not a unit of spectral density"),
        (" [Hz^2/Hz]", "", "'noise' is not a unit"),
        (" [Hz]", "", "needs the unit Hz, kHz or MHz"),
        ("[Hz]", "[rad/s]", "needs the unit Hz"),
        ("[Hz]", "[mhz]", "needs the unit Hz"),
        ("noise", "two-sided noise", "line 1: the spectrum is two-sided"),
        ("freq", "# Double sided PSD\nfreq", "two-sided"),
        ("12.5", "-12.5", "line 3: -12.5 is a negative frequency, as in a two-sided"),
        ("900", "-90", "line 4: -90 is a negative density"),
        ("4.5", "inf", "line 2: 'inf' .* not a plain finite number"),
        ("0,4.5", "O,4.5", "line 2: 'O' .* not a plain finite number"),
        ("0,4.5", "0 Hz,4.5", "line 2"),
        ("12.5", "#DIV/0!", "line 3: '#DIV/0!' .* not a plain"),
        ("0,4.5", "#N/A,4.5", "line 2: '#N/A' .* not a plain"),
        ("2.25", "", "line 3: '' "),
        ("2.25", "2,25", "line 3: it has 3 cells"),
        ("1000", '"1,000"', "decimal mark is not clear"),
        (HEADER, "", "no header with units"),
        (ROWS, "", "no row of numbers follows the header on line 1"),
        (ROWS, "1,2", "at least two different frequencies"),
        (ROWS, ROWS + TEXT, "line 6"),
    ],
)
def test_doubtful_files_are_refused(file, old, new, message):
    with pytest.raises(FileFormatError, match=rf"noise\.csv: .*{message}"):
        load_spectrum(file(TEXT.replace(old, new)))


def test_several_columns(file):
    path = file("f [Hz],x [Hz^2/Hz],z [Hz/rtHz],phase\n1,2,3,0\n2,2,3,0\n")
    with pytest.raises(FileFormatError, match=r"several spectra.*column="):
        load_spectrum(path)
    with pytest.raises(FileFormatError, match="'y' is not among"):
        load_spectrum(path, column="y")
    assert [load_spectrum(path, column=c).power[0, 1] for c in ("x", "z [Hz/rtHz]")] == [2, 9]
    with pytest.warns(QuditGCDDWarning, match=r"\['phase'\].*not read"):
        load_spectrum(file(HEADER.strip() + ",phase\n1,2,3\n2,2,3"))


def test_what_is_merged_or_suspect_is_named(file):
    with pytest.warns(QuditGCDDWarning, match="first at 50 Hz; the mean of their power"):
        assert load_spectrum(file(TEXT + "50,100")).power[2, 1] == 500
    with pytest.warns(QuditGCDDWarning, match="row at 0 Hz .* bias field"):
        assert load_spectrum(file(TEXT.replace("4.5", "1e9"))).power[0, 1] == 1e9


def test_a_long_export_is_averaged_and_says_so(file, monkeypatch):
    path = file(HEADER + "".join(f"{k},{1 + 2 * (k % 2)}\n" for k in range(16_385)))
    with pytest.warns(QuditGCDDWarning, match="16,385 rows.*averaged over 1%"):
        found = load_spectrum(path)
    assert found == load_spectrum(path, resolution=0.01)
    np.testing.assert_allclose(found.power[-100:, 1], 2, rtol=1e-2)
    with pytest.raises(SizeLimitError, match="at resolution=1e-06, the number of rows is 16,385"):
        load_spectrum(path, resolution=1e-6)
    for name in ("MAX_SPECTRUM_LINES", "MAX_SPECTRUM_BYTES"):
        monkeypatch.setattr(limits, name, 100)
        with pytest.raises(SizeLimitError, match="the limit is 100"):
            load_spectrum(path)
        monkeypatch.undo()

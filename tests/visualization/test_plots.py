import numpy as np
import pytest
from scipy.integrate import trapezoid

from qudit_gcdd import (
    ClassicalNoise,
    NoiseModel,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDError,
    SpectralLine,
    estimate_infidelity,
    sweep,
    transpile,
    verify,
)
from qudit_gcdd import visualization as plots
from qudit_gcdd.backends import Rb87Backend
from tests.support import BATH, DEPHASING, TAU, hadamard, noise_of, paper_noise

AWKWARD = r"_$\nocommand$"


@pytest.fixture
def path(tmp_path):
    yield tmp_path / "figure.png"
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_circuit_and_timeline_show_labels_as_text(path):
    qc = QuditCircuit([3, 2])
    qc.unitary(np.eye(3), 0, label=AWKWARD)
    qc.csum(0, 1)
    assert any("nocommand" in t.get_text() for t in plots.plot_circuit(qc, path).axes[0].texts)
    axes = plots.plot_schedule(transpile(qc, optimization_level=0), path).axes[0]
    assert [t.get_position() for t in axes.texts] == [(0.5, 0), (1.5, 0), (1.5, 1)]


def test_channels_show_the_samples_of_one_period(path):
    program = Rb87Backend().to_pulses(transpile(hadamard(), periods=4))
    figure, count = plots.plot_channels(program, path, period=1), program.num_samples // 4
    shown = program.channels[0].samples[count : 2 * count]
    amplitude, phase = (figure.axes[k].lines[0].get_ydata()[:-1] for k in (0, 9))
    np.testing.assert_allclose(
        2e6 * np.pi * amplitude * np.exp(1j * np.pi * phase), shown, rtol=1e-8
    )
    assert figure.axes[0].get_xlim() == pytest.approx((250, 500))


def test_fidelity_curves(path):
    report = verify(transpile(hadamard(), periods=4), paper_noise(), engine="native")
    figure = plots.plot_fidelity({AWKWARD: report}, path)
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), report.fidelities)
    assert len(figure.axes[1].get_legend().get_texts()) == 1
    assert "fidelity" in report._repr_html_()


def test_sweep_has_a_line_for_each_other_setting(path):
    grid = {"periods": [32, 4], "strength": [1, 0.5]}
    table = sweep(hadamard(), grid, noise=paper_noise(), control="standard", progress=False)
    lines = plots.plot_sweep(table, path).axes[0].lines
    np.testing.assert_array_equal(
        lines[1].get_xydata(), [[4, table["infidelity"][3]], [32, table["infidelity"][1]]]
    )


def test_the_overlap_of_filter_and_spectrum_is_the_incoherent_error(path):
    qc, noise = QuditCircuit([3]), noise_of([3], (DEPHASING, 0))
    qc.delay(TAU)
    schedule = transpile(qc, periods=32)
    hertz, values = plots.plot_filter(schedule, noise, path).axes[1].lines[1].get_data()
    omega = 2 * np.pi * hertz
    overlap = trapezoid((BATH.spectrum(omega) + BATH.spectrum(-omega)) * values, omega)
    assert 0.75 * overlap == pytest.approx(
        estimate_infidelity(schedule, noise).incoherent, rel=0.01
    )


def test_static_noise_and_an_empty_schedule(path):
    schedule, noise = (
        transpile(QuditCircuit([3])),
        noise_of([3], (DEPHASING, 0), bath=QuasiStaticNoise(1)),
    )
    assert "zero frequency" in plots.plot_filter(schedule, noise, path).axes[0].get_title()
    assert not plots.plot_schedule(schedule, path).axes[0].texts


def test_bad_input(tmp_path):
    with pytest.raises(QuditGCDDError, match=r"saved as \.png"):
        plots.plot_circuit(hadamard(), tmp_path / "figure.txt")
    with pytest.raises(QuditGCDDError, match="must be a PulseProgram"):
        plots.plot_channels(transpile(hadamard()))
    assert not list(tmp_path.iterdir())


def test_narrow_lines_are_drawn_and_a_coupling_is_found_by_its_label():
    schedule, noise = transpile(hadamard(), periods=4), NoiseModel([3])
    table = ClassicalNoise([[0.1, 1], [149.99, 1], [150, 600], [150.01, 1], [1e5, 1]])
    for label, bath in {"table": table, "hum": SpectralLine(3, 20), "cold": BATH}.items():
        noise.add(DEPHASING, 0, bath, label)
    axes = plots.plot_filter(schedule, noise, coupling="table").axes[0]
    outline = axes.collections[0].get_paths()[0].vertices
    floor = table.spectrum(np.array([100.0]))[0]
    assert outline[outline[:, 1].argmax()] == pytest.approx([150, 600 * floor])
    assert axes.get_xlim()[0] < 0.1 < 1e5 < axes.get_xlim()[1]
    assert axes.get_ylim()[0] < floor < 600 * floor < axes.get_ylim()[1]
    axes = plots.plot_filter(schedule, noise, coupling="hum").axes[0]
    assert axes.get_xlim()[0] < axes.lines[0].get_xdata()[0] == pytest.approx(20)
    legend = plots.plot_filter(schedule, noise, coupling="cold").axes[1].get_legend()
    assert "emission" in legend.get_texts()[0].get_text()
    with pytest.raises(QuditGCDDError, match="one of 'table', 'hum', 'cold'"):
        plots.plot_filter(schedule, noise, coupling="mains")


def test_a_long_label_stays_in_the_picture_and_a_control_has_its_frequency():
    qc = QuditCircuit([3])
    qc.unitary(np.eye(3)[::-1], 0, label="W" * 200)
    axes = plots.plot_circuit(qc).axes[0]
    (text,) = (text for text in axes.texts if "W" in text.get_text())
    assert text.get_window_extent().x1 < axes.get_window_extent().x1
    assert qc.data[0][0].label == "W" * 200
    (tick,) = plots.plot_schedule(transpile(qc, periods=4)).axes[0].get_yticklabels()
    assert tick.get_text().endswith("control at 4 kHz")


@pytest.mark.parametrize(
    ("strengths", "scale"),
    [([1e-3, 1], "log"), ([0, 1e-3, 1], "symlog"), ([0, 0.1, 1], "linear")],
)
def test_a_sweep_over_decades_has_a_logarithmic_axis(strengths, scale):
    options = {"metric": "estimate", "control": "standard", "progress": False}
    table = sweep(hadamard(), {"strength": strengths}, noise=paper_noise(), **options)
    assert plots.plot_sweep(table).axes[0].get_xscale() == scale

import numpy as np
import pytest

from qudit_gcdd import (
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDError,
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
    overlap = np.trapezoid((BATH.spectrum(omega) + BATH.spectrum(-omega)) * values, omega)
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

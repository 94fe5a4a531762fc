"""Device limits, checked on the emitted samples."""

import math
import re

import numpy as np
import pytest

from qudit_gcdd import QuditCircuit, transpile
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.errors import DeviceLimitError, UnreachableTargetError
from tests.support import hadamard, paper_noise

KINDS = [{"atom": a, "drive": d} for a in ("ideal", "real") for d in ("laser", "microwave")]


def peak_hz(channel):
    return np.abs(channel.samples).max() / (2 * np.pi)


MEASURES = {
    "max_amplitude_hz": peak_hz,
    "max_amplitude_over_detuning": lambda channel: peak_hz(channel) / -channel.detuning_hz,
}


def suggested_gate_time(error):
    return float(re.search(r"a gate time of (\S+) s would fit", str(error.value))[1])


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("limit", MEASURES)
def test_at_the_limit_passes_and_just_over_fails(kind, limit):
    schedule = transpile(hadamard(), Rb87Backend(**kind), periods=2)
    program = Rb87Backend(**kind).to_pulses(schedule)
    worst = max(program.channels, key=MEASURES[limit])
    value = MEASURES[limit](worst)
    assert Rb87Backend(**kind, **{limit: value}).to_pulses(schedule) == program
    tight = Rb87Backend(**kind, **{limit: value / 1.001})
    message = re.escape(f"of {value:.6g}, above {limit} = {value / 1.001:.6g}")
    for play, item in ((tight.to_pulses, schedule), (tight.run, schedule), (tight.run, program)):
        with pytest.raises(DeviceLimitError, match=f"channel {worst.name} .*{message}"):
            play(item)

    small = Rb87Backend(**kind, **{limit: value / 3})
    with pytest.raises(DeviceLimitError) as error:
        small.to_pulses(schedule)
    slower = small.to_pulses(transpile(hadamard(), periods=2, gate_time=suggested_gate_time(error)))
    assert max(map(MEASURES[limit], slower.channels)) == pytest.approx(value / 3, rel=0.01)


def test_the_sample_rate_limit():
    schedule = transpile(hadamard(), periods=4)
    rate = 1 / Rb87Backend().to_pulses(schedule).dt
    assert Rb87Backend(max_sample_rate_hz=rate).to_pulses(schedule).dt == pytest.approx(1 / rate)
    tight = Rb87Backend(max_sample_rate_hz=rate / 1.001)
    with pytest.raises(DeviceLimitError, match=f"of {rate:.6g}, above max_sample_rate_hz") as error:
        tight.to_pulses(schedule)
    slower = transpile(hadamard(), periods=4, gate_time=suggested_gate_time(error))
    assert 1 / tight.to_pulses(slower).dt <= rate / 1.001


def test_the_detuning_limit():
    program = Rb87Backend(max_detuning_hz=3e9).to_pulses(transpile(hadamard(), periods=1))
    with pytest.raises(DeviceLimitError, match=r"detunings_hz\[2\].*-3e\+09.*max_detuning_hz"):
        Rb87Backend(max_detuning_hz=3e9 / 1.001)
    with pytest.raises(DeviceLimitError, match="channel atom0_colour2_minus is detuned"):
        Rb87Backend(detunings_hz=(-1e9, -2e9, -2.5e9), max_detuning_hz=2.5e9).run(program)


def test_colours_that_nearly_coincide_are_refused():
    backend = Rb87Backend(detunings_hz=(-1e9, -1e9 - 1e3, -3e9))
    with pytest.raises(DeviceLimitError, match="close in colour") as error:
        backend.to_pulses(transpile(hadamard(), periods=4))
    slower = transpile(hadamard(), periods=4, gate_time=suggested_gate_time(error))
    assert backend.to_pulses(slower).duration > 0.01


def test_one_edited_sample_is_caught_and_infinity_lifts_a_limit():
    program = Rb87Backend().to_pulses(transpile(hadamard(), periods=1))
    samples = program.channels[7].samples.copy()
    samples[5] = 2 * np.pi * 5.5e8
    spiked = program.with_samples({"atom0_colour2_pi": samples})
    with pytest.raises(DeviceLimitError, match="atom0_colour2_pi"):
        Rb87Backend().run(spiked)
    assert (
        len(Rb87Backend(max_amplitude_hz=math.inf).run(spiked, shots=5).result().get_memory()) == 5
    )


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_defaults_fit_their_own_limits(kind):
    qc = QuditCircuit([3, 3])
    qc.h(0)
    qc.x(1)
    backend = Rb87Backend(2, **kind)
    assert transpile(qc, backend).frequency_multipliers == (1, 9)
    for multipliers in (None, [1, 27]):
        schedule = transpile(qc, backend, frequency_multipliers=multipliers)
        assert backend.target.device.check_limits(schedule) is schedule


def test_the_reference_settings_fit():
    qc, backend = QuditCircuit([3, 3]), Rb87Backend(2)
    qc.cz(0, 1)
    for periods, multipliers in ((128, [1, 1]), (16, [1, 9]), (64, [1, 9]), (16, [8, 9])):
        schedule = transpile(qc, backend, periods=periods, frequency_multipliers=multipliers)
        assert backend.target.device.check_limits(schedule) is schedule


def test_a_target_infidelity_respects_the_limits():
    backend = Rb87Backend(noise=paper_noise(), max_amplitude_hz=15e6, control="standard")
    with pytest.raises(UnreachableTargetError, match="max_amplitude_hz"):
        transpile(hadamard(), backend, target_infidelity=1e-4)


def test_run_samples_the_circuit():
    qc = QuditCircuit([3, 3])
    qc.h(0)
    qc.csum(0, 1)
    counts = Rb87Backend(2, periods=1).run(qc, shots=3000, seed=1).result().get_counts()
    assert counts == pytest.approx({"00": 1000, "11": 1000, "22": 1000}, abs=100)

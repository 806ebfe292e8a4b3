import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from faradic_signals import CrossingCounter, EmgFilter, History
from faradic_signals.filters import emg_sections

NOISE = np.random.default_rng(0).standard_normal((600, 3))
CUTS = st.lists(st.integers(0, len(NOISE)), max_size=40).map(sorted)


@pytest.mark.parametrize("rate_hz", [250, 1259.259, 16000])
@given(cuts=CUTS)
def test_filter_matches_sosfilt_however_the_stream_is_cut(rate_hz, cuts):
    values = NOISE + 100
    stream = EmgFilter(rate_hz)
    output = np.vstack([stream.process(block) for block in np.split(values, cuts)])
    plain = signal.sosfilt(emg_sections(rate_hz), values - values[0], axis=0)
    np.testing.assert_allclose(output, plain, atol=1e-7)


@pytest.mark.parametrize("rate_hz", [250, 1259.259, 16000])
def test_the_sections_are_those_that_scipy_designs(rate_hz):
    designed = [
        *signal.butter(4, 30, "highpass", fs=rate_hz, output="sos"),
        *signal.butter(2, min(400, 0.45 * rate_hz), "lowpass", fs=rate_hz, output="sos"),
        *(np.concatenate(signal.iirnotch(hz, hz / 7, fs=rate_hz)) for hz in (50, 60)),
    ]
    ours, theirs = (signal.sosfilt(each, NOISE, axis=0) for each in (emg_sections(rate_hz), designed))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize(
    ("hz", "mains_hz", "least", "most"),
    [
        (5, (50, 60), 0, 0.002),
        (30, (), 0.69, 0.72),
        (50.1, (50,), 0, 0.04),
        (59.9, (50, 60), 0, 0.04),
        (60, (50,), 0.9, 1),
        (120, (50, 60), 0.97, 1),
        (400, (50, 60), 0.69, 0.72),
        (900, (50, 60), 0, 0.03),
    ],
)
def test_filter_gain(hz, mains_hz, least, most):
    wave = np.sin(2 * np.pi * hz * np.arange(8000) / 2000)[:, None]
    assert least <= EmgFilter(2000, mains_hz).process(wave)[4000:].std() * 2**0.5 <= most


def test_an_offset_makes_no_transient_at_the_start_or_after_a_reset():
    stream = EmgFilter(2000)
    for offset in (76.0, -5.0):
        assert np.abs(stream.process(np.full((16, 2), offset))).max() < 1e-9
        stream.reset()


def test_too_slow_a_rate_is_refused():
    with pytest.raises(ValueError, match="at least 250"):
        EmgFilter(100)


@given(cuts=CUTS, hysteresis=st.sampled_from([0, 0.3, 1]))
def test_counter_matches_a_plain_loop_however_the_stream_is_cut(cuts, hysteresis):
    thresholds, expected = [0.5, 1, 2], []
    for column, threshold in zip(NOISE.T, thresholds, strict=True):
        ready, count = False, 0
        for value in column:
            if ready and value > threshold:
                ready, count = False, count + 1
            ready = ready or value < threshold * (1 - hysteresis)
        expected.append(count)
    counter = CrossingCounter(thresholds, hysteresis)
    assert np.sum([counter.count(block) for block in np.split(NOISE, cuts)], axis=0).tolist() == expected


def test_ripple_about_the_threshold_counts_once():
    values = np.array([[0], [1.1], [0.9], [1.1], [0.9], [1.1]])
    assert CrossingCounter([1], 0.3).count(values) == [1]
    assert CrossingCounter([1], 0).count(values) == [3]


def test_history_keeps_only_its_span():
    history = History(2, span_s=2)
    assert history.read()[1].shape == (0, 2)
    for second in range(10):
        history.append(second, [second, -second])
    times_s, values = history.read()
    assert times_s.tolist() == [7, 8, 9]
    assert values.tolist() == [[7, -7], [8, -8], [9, -9]]


def test_filtering_leaves_scipy_signal_alone():
    code = (
        "import sys, numpy, faradic_signals, faradic_atc_fes.plugin;"
        "faradic_signals.EmgFilter(1000).process(numpy.ones((100, 2)));"
        "sys.exit('scipy.signal' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

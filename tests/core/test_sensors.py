import numpy as np
import pytest

from faradic_core import Samples, Stream
from faradic_core.sensors import SensorWatch

pytestmark = pytest.mark.verifies("S11")
STREAM = Stream("emg", 1000, ("a", "b"), ("mV", "mV"), full_scale=5.0)


def problems(block, index=lambda n: n * 10, time_s=lambda n: n * 0.01, columns=(0,), blocks=200, on=True):
    watch, found = SensorWatch(STREAM, columns), set()
    random = np.random.default_rng(1)
    for n in range(blocks):
        now_s = time_s(n + 1)
        watch.accept(Samples(index(n), now_s, block(n, random.normal(0, 0.01, (10, 2)))), now_s)
        if n % 4 == 0:
            watch.inspect(now_s)
        found.add(watch.problem(now_s, on))
    return found - {""}


def noise(n, values):
    return values


def test_normal_use_trips_nothing():
    assert not problems(noise, time_s=lambda n: np.ceil(n / 15) * 0.15)  # Wi-Fi delivers in bunches
    assert not problems(noise, time_s=lambda n: n * 0.010005, blocks=60_000)  # a slow crystal
    assert not problems(noise, index=lambda n: n * 10 + n // 10 * 5)  # 5 % lost
    assert not problems(lambda n, values: values + 5 * (n % 3 == 0))  # artefacts clip briefly
    assert not problems(lambda n, values: values * [1, 0])  # a dead input that steers nothing


def test_each_kind_of_false_data_is_named():
    stuck = np.random.default_rng(2).normal(size=(10, 2))
    assert problems(lambda n, values: stuck) == {"is repeating the same samples"}
    assert problems(noise, index=lambda n: min(n, 50) * 10) == {"is repeating old samples"}
    assert problems(noise, time_s=lambda n: n * 0.02) == {"is sending old samples"}
    assert problems(
        noise, time_s=lambda n: n * 0.01 + 0.3 * (n > 50), index=lambda n: n * 10 + 300 * (n >= 50)
    ) >= {"stalled"}
    assert problems(noise, index=lambda n: n * 14, time_s=lambda n: n * 0.014) == {
        "is losing too many samples"
    }
    assert problems(lambda n, values: values * [1, 0], columns=(0, 1)) == {"is flat on b"}
    assert problems(lambda n, values: values - 6) == {"is saturated on a"}
    assert problems(lambda n, values: values * np.nan) == {"is sending values that are not numbers"}


def test_a_flat_moment_is_excused_only_while_output_is_off():
    assert not problems(lambda n, values: values * (n < 100), on=False)
    assert problems(lambda n, values: values * (n < 100), on=False, blocks=400) == {"is flat on a"}


def test_samples_are_timed_by_the_devices_count_and_gaps_are_counted():
    watch = SensorWatch(STREAM, None)
    watch.accept(Samples(0, 0.1, np.zeros((10, 2))), 0.1)
    late = watch.accept(Samples(15, 0.2, np.zeros((10, 2))), 0.2)
    assert late.time_s == pytest.approx(0.115, abs=2e-4) and watch.lost == 5

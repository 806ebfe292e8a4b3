import math

import numpy as np
import pytest
from scipy import signal

from faradic_core import Pulse
from faradic_sim import EvokedEmg, Joint, StimulatedMuscle, SurfaceEmg

TIMES_S = np.arange(20_000) / 2000


def test_emg_depends_on_the_seed_and_not_on_the_blocks():
    whole = SurfaceEmg(2000, 3, seed=1).sample(TIMES_S, 0.5)
    emg = SurfaceEmg(2000, 3, seed=1)
    assert np.array_equal(whole, np.vstack([emg.sample(part, 0.5) for part in np.array_split(TIMES_S, 777)]))
    assert not np.allclose(whole, SurfaceEmg(2000, 3, seed=2).sample(TIMES_S, 0.5))


def test_emg_has_the_stated_amplitudes_and_a_muscle_s_spectrum():
    samples = SurfaceEmg(2000, 3, seed=0).sample(TIMES_S, np.array([0, 0.5, 1]))
    assert samples.std(axis=0) == pytest.approx([math.hypot(0.005, 0.01 / 2**0.5), 0.15, 0.3], rel=0.05)
    hz, power = signal.welch(samples, 2000, nperseg=1000, axis=0)
    assert hz[power[:, 0].argmax()] == 50
    assert 80 < hz[np.searchsorted(power[:, 2].cumsum(), power[:, 2].sum() / 2)] < 130


def force(current_ma, width_us, frequency_hz):
    muscle = StimulatedMuscle()
    for time_s in np.arange(0, 1, 1 / frequency_hz):
        muscle.stimulate(Pulse(time_s, 1, current_ma, width_us))
    return np.array([muscle.activation(ms / 1000) for ms in range(2000)])


def test_force_grows_with_current_width_and_frequency():
    assert not force(6, 300, 40).any()
    for stronger in [(26, 300, 30), (20, 500, 30), (20, 300, 40)]:
        assert force(*stronger).mean() > 1.2 * force(20, 300, 30).mean() > 0


def test_a_twitch_is_late_and_a_tetanus_is_smooth_and_fades():
    twitch, tetanus = force(30, 300, 1), force(30, 300, 40)
    assert not twitch[:26].any()
    assert twitch.argmax() == 75
    assert np.ptp(tetanus[600:1000]) < 0.05 * tetanus.max()
    assert tetanus[1600] < 0.001


def test_the_joint_settles_where_the_muscle_balances_gravity_and_keeps_inside_its_stops():
    joint = Joint()
    for activation, angle_deg in [(0.5, math.degrees(math.asin(6 / 10))), (1, 85), (-1, -30), (0, 0)]:
        joint.advance(activation, 5)
        assert joint.angle_deg == pytest.approx(angle_deg, abs=0.1)


def evoked(current_ma, width_us, blocks=1):
    """One row for each of 100 pulses, in steps of 0.5 ms."""
    model = EvokedEmg(seed=0)
    for time_s in TIMES_S[::200]:
        model.stimulate(Pulse(time_s, 1, current_ma, width_us))
    return np.hstack([model.sample(part) for part in np.array_split(TIMES_S, blocks)]).reshape(100, 200)


def test_an_artefact_is_large_and_brief_whatever_the_blocks():
    sweeps = evoked(30, 300)
    assert sweeps[:, 0] == pytest.approx(6, abs=0.05)
    assert abs(sweeps[:, 45:]).max() < 0.001
    assert np.allclose(sweeps, evoked(30, 300, blocks=77), atol=1e-6)


def test_the_m_wave_needs_recruitment_grows_with_charge_and_varies():
    none, weak, wider, stronger = (
        evoked(*pulse)[:, 8:40].max(axis=1) for pulse in [(6, 300), (20, 300), (20, 500), (30, 300)]
    )
    assert none.max() <= 0 < weak.mean() < wider.mean() < stronger.mean()
    assert 0.1 < stronger.std() / stronger.mean() < 0.25

from faradic_therapy_drop_foot.gait import Gait


def test_a_burst_runs_from_the_push_until_just_after_the_swing():
    gait = Gait(trigger_deg=18, hold_s=0.1, max_burst_s=1.5)
    stride = [(0.0, 0, 40), (0.3, 20, 120), (0.7, 10, -250), (1.0, -20, 10), (1.2, -8, 60)]
    seen = [(gait.update(*sample), gait.lifting) for sample in stride]
    assert seen == [(None, False), (None, True), (None, True), (None, True), ("stride", False)]

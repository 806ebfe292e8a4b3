from collections import Counter

from faradic_ui.shell.pacing import Pacing


def frames(cost_s, count=600):
    """Five sessions whose plots take `cost_s` each. Returns each one's turns, and the frames a second."""
    pacing, now_s, turns = Pacing(0.03), 0.0, Counter()
    for _ in range(count):
        chosen = pacing.choose("abcde", now_s)
        turns.update(chosen)
        now_s += max(0.03, cost_s * len(chosen))
    return turns, count / now_s


def test_a_quick_computer_draws_every_plot_in_nearly_every_frame():
    turns, _ = frames(0.002)
    assert min(turns[name] for name in "abcde") > 500


def test_a_slow_one_keeps_its_frames_and_gives_each_session_its_turn():
    turns, rate_hz = frames(0.013)
    assert rate_hz > 30 and min(turns[name] for name in "abcde") >= max(turns.values()) - 1 > 200


def test_no_session_is_no_work():
    assert Pacing(0.03).choose([], 1.0) == []

"""The small things that the plugin API does for every therapy."""

from typing import Annotated

import numpy as np
import pytest

from faradic_core import Action, BadInput, Input, Model, Samples, Screen, option, setting, validate
from faradic_signals import naming_flags, read_recording
from faradic_sim import VirtualOperator


def test_a_setting_refuses_text_for_a_number_and_an_option_reads_it():
    class Both(Model):
        gain: Annotated[float, setting("Gain", "", (1, 9))] = 1
        rate: Annotated[float, option("The rate.", (1, 9))] = 1

    assert validate(Both, {"rate": "4"}).rate == 4
    for key, value in (("gain", "4"), ("gain", True), ("gain", 10), ("rate", "10")):
        with pytest.raises(BadInput, match=key):
            validate(Both, {key: value})


def test_only_one_finite_value_is_a_number():
    assert Input("level", 0).number == 0
    assert {Input("level", value).number for value in (None, "4", (1.0, 2.0), np.nan, np.inf)} == {None}


def test_a_block_ends_at_its_own_time():
    assert Samples(7, 2.0, np.zeros((3, 1))).times_s(4).tolist() == [1.5, 1.75, 2.0]


def test_a_refusal_names_the_flag(tmp_path):
    path = tmp_path / "emg.csv"
    path.write_text("0.1\n0.3\n0.2\n" * 20)
    with pytest.raises(BadInput, match="Give the rate in Hz, as in --rate 1000"), naming_flags():
        read_recording(path).as_stream()
    with pytest.raises(BadInput, match="--inputs names 5"), naming_flags(columns="--inputs"):
        read_recording(path, rate_hz=1000).as_stream(columns=[5])


def test_the_virtual_operator_thinks_before_each_press_and_at_each_new_step():
    class Still(VirtualOperator):
        thinking_s = 2

        def sense(self, role, stream, times_s):
            return np.zeros((len(times_s), 1))

    people, actions = Still(), (Action("back", "Back"), Action("go", "Go", primary=True))
    pressed = {
        now_s: entry.key
        for now_s, step in enumerate("aaaaabbb")
        if (entry := people.watch(Screen(step=step, instruction="", actions=actions), now_s))
    }
    assert pressed == {2: "go", 4: "go", 7: "go"}

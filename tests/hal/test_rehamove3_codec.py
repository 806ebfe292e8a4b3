"""The codec against the reference frames, and against noise."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from faradic_hal.rehamove3 import codec, emulator_wire
from faradic_hal.rehamove3.codec import Answer, Decoder, Frame, Point, TimedChannel

FRAMES = st.builds(Frame, st.integers(0, 63), st.integers(0, 1023), st.binary(max_size=40))


def data_of(case):
    """The frame's data as the codec packs it, after checking that it unpacks to the same."""
    command, params = case["command_id"], case["params"]
    if case["direction"] == "device_to_host":
        values = []
        for key, value in params.items():
            if key == "running":
                values.append(16 * value + sum(2**n for n in params["electrode_errors"]))
            elif key != "electrode_errors":
                values += (
                    [value] if isinstance(value, int) else value.encode() if key == "device_id" else value
                )
        answer = Answer(values[0], tuple(values[1:]))
        data = codec.pack_answer(command, answer)
        assert codec.unpack_answer(Frame(0, command, data)) == answer
    elif "points" in params:
        pulse = params["channel"], [Point(*point) for point in params["points"]]
        assert codec.unpack_pulse(data := codec.pack_pulse(*pulse)) == pulse
    elif "channels" in params:
        channels = [
            TimedChannel(**c | {"points": [Point(*p) for p in c["points"]]}) for c in params["channels"]
        ]
        assert codec.unpack_update(data := codec.pack_update(channels)) == channels
    else:
        data = bytes({0: [2 * params.get("high_voltage", 0)], 30: [0], 36: [2]}.get(command, []))
    return data


def test_every_vector_is_made_and_parsed_wherever_it_is_split(shared):
    cases = json.loads((shared / "devices/rehamove3_vectors.json").read_text())["cases"]
    assert len(cases) >= 30
    for case in cases:
        frame = Frame(case["packet_number"], case["command_id"], data_of(case))
        wire = bytes.fromhex(case["hex"])
        assert codec.encode(frame) == wire == emulator_wire.wrap(*frame), case["id"]
        for cut in range(len(wire)):
            decoder, receiver = Decoder(), emulator_wire.Receiver()
            assert decoder.feed(wire[:cut]) + decoder.feed(wire[cut:]) == [frame]
            assert [*receiver.take(wire[:cut]), *receiver.take(wire[cut:])] == [frame]
        if longer := case.get("also_accept_hex"):
            (padded,) = Decoder().feed(bytes.fromhex(longer))
            assert codec.unpack_answer(padded) == codec.unpack_answer(frame)


@given(st.binary(max_size=60), FRAMES, st.integers(0, 60), FRAMES)
def test_a_frame_is_found_after_noise_and_a_broken_frame(noise, broken, cut, frame):
    decoder = Decoder()
    found = decoder.feed(noise + codec.encode(broken)[:cut]) + decoder.feed(codec.encode(frame))
    assert found[-1] == frame
    assert codec.unpack_answer(frame) is None or codec.unpack_answer(frame).result == frame.data[0]


def test_no_flipped_bit_passes():
    wire = codec.encode(Frame(60, 3, b"\x0a\x0f"))
    for bit in range(8 * len(wire)):
        assert Decoder().feed((int.from_bytes(wire) ^ 1 << bit).to_bytes(len(wire))) == []


def test_an_unsafe_pulse_is_refused():
    sizes = [(300, 130.5), (300, 20.2), (300, math.nan), (300, math.inf), (300, 0), (4001, 20), (9, 20)]
    balanced = [[(us, ma), (us, -ma)] for us, ma in sizes]
    for points in [*balanced, [], [(300, 20)], [(300, 20), (299, -20)], [(50, 1), (50, -1)] * 9]:
        with pytest.raises(ValueError, match=r"takes a|charge|silent"):
            codec.pack_pulse(0, points)
        with pytest.raises(ValueError, match=r"takes a|charge|silent"):
            codec.pack_update([TimedChannel(0, 0, 20, points)])
    with pytest.raises(ValueError, match="channel"):
        codec.pack_pulse(4, [(300, 20), (300, -20)])

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from faradic_hal.rehastim2 import emulator_wire
from faradic_hal.rehastim2 import messages as m
from faradic_hal.rehastim2.codec import Decoder, Packet, crc8, encode

ERROR = Packet(7, m.StimulationError(-2))
NOISE = st.lists(st.sampled_from([0xF0, 0x81, 0x0F]) | st.integers(0, 255), max_size=200).map(bytes)
GROUPS = st.builds(
    m.Group, st.sampled_from(["single", "doublet", "triplet"]), st.integers(0, 500), st.integers(0, 130)
)
MESSAGES = st.one_of(
    st.lists(GROUPS, min_size=1, max_size=8).map(lambda groups: m.StartChannelListMode(tuple(groups))),
    st.builds(m.SinglePulse, st.integers(1, 8), st.integers(0, 500), st.integers(0, 130)),
    st.builds(m.Ack, st.sampled_from([30, 32, 34, 36, 84]), st.integers(-128, 127)),
    st.builds(m.Ack, st.just(12), st.just(0), st.integers(-1, 6)),
    st.builds(
        m.ActualValues,
        st.integers(0, 359),
        st.integers(-99, 99),
        st.integers(-999, 999).map(lambda n: n / 10),
    ),
)


def packet_of(case):
    name, params = case["command"], case["params"]
    if name == "StartChannelListMode":
        groups = [m.Group(c["mode"], c["pulse_width_us"], c["current_ma"]) for c in params["channels"]]
        message = m.StartChannelListMode(tuple(groups))
    elif hasattr(m, name):
        message = getattr(m, name)(**{k: tuple(v) if isinstance(v, list) else v for k, v in params.items()})
    else:
        message = m.Ack(m.IDS[getattr(m, name.removesuffix("Ack"))], **params)
    return Packet(case["packet_number"], message)


@pytest.fixture(scope="module")
def cases(shared):
    """Frames computed from the vendor's description and reproduced by another implementation."""
    found = json.loads((shared / "devices/rehastim2_vectors.json").read_text())["cases"]
    assert len(found) >= 32
    return found


def test_every_vector_is_made(cases):
    for case in cases:
        assert encode(*packet_of(case)) == bytes.fromhex(case["hex"]), case["id"]


def test_every_vector_is_parsed_wherever_the_read_splits(cases):
    for case in cases:
        frame = bytes.fromhex(case["hex"])
        for cut in range(len(frame)):
            decoder = Decoder()
            assert decoder.feed(frame[:cut]) + decoder.feed(frame[cut:]) == [packet_of(case)], case["id"]


def test_needless_escapes_are_understood(cases):
    lenient = [c for c in cases if c.get("pysciencemode_differs", {}).get("decodes_to") == "same_message"]
    assert lenient
    for case in lenient:
        assert Decoder().feed(bytes.fromhex(case["pysciencemode_differs"]["hex"])) == [packet_of(case)]


def test_the_emulators_own_framing_meets_the_vectors(cases):
    for case in cases:
        data = bytes.fromhex(case["hex"])
        [frame] = emulator_wire.Receiver().take(data)
        assert frame.intact and (frame.number, frame.command) == (case["packet_number"], case["command_id"])
        assert emulator_wire.wrap([frame.number, frame.command, *frame.data]) == data


def test_checksum_has_its_catalogue_value():
    assert crc8(b"123456789") == 0xF4


def test_a_false_header_holds_nothing_back():
    assert Decoder().feed(bytes([0xF0, 0x81, 0, 0x81, 120 ^ 0x55]) + encode(*ERROR)) == [ERROR]


def test_no_damaged_bit_passes_or_hides_the_next_frame():
    frame = encode(3, m.SinglePulse(2, 300, 20))
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert Decoder().feed(bytes(damaged) + encode(*ERROR)) == [ERROR]


@given(st.lists(st.tuples(NOISE, st.integers(0, 255), MESSAGES), max_size=5), st.integers(1, 200))
def test_frames_are_found_among_noise_in_any_chunks(parts, size):
    stream = b"".join(noise + encode(number, message) for noise, number, message in parts)
    decoder = Decoder()
    found = [packet for at in range(0, len(stream), size) for packet in decoder.feed(stream[at : at + size])]
    assert found == [Packet(number, message) for _, number, message in parts]


@given(st.integers(0, 95), st.binary(max_size=18))
def test_any_intact_frame_gives_exactly_one_packet(command, data):
    [packet] = Decoder().feed(bytes(emulator_wire.wrap([9, command, *data])))
    assert packet.number == 9


@pytest.mark.parametrize(
    "message",
    [
        m.SinglePulse(0, 300, 20),
        m.SinglePulse(9, 300, 20),
        m.SinglePulse(1, 501, 20),
        m.SinglePulse(1, 300, 131),
        m.SinglePulse(1, 300, -2),
        m.SinglePulse(1, 300, 20.5),
        m.SinglePulse(1, 300, math.nan),
        m.StartChannelListMode(()),
        m.StartChannelListMode((m.Group("quadruplet", 300, 20),)),
        m.InitChannelListMode(0, (2, 1), (), 8, 25),
        m.InitChannelListMode(0, (1,), (), 2, 25),
        m.InitChannelListMode(0, (1,), (), 8, 1),
        m.InitChannelListMode(0, (1,), (), 8, 25.2),
        m.InitChannelListMode(0, (1,), (), 8, 1025.5),
        m.SetGear(21),
        m.Ack(10, 0),
    ],
)
def test_a_value_out_of_range_is_refused(message):
    with pytest.raises(ValueError):
        encode(0, message)

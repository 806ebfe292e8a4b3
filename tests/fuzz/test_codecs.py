"""What is encoded is decoded, however it is cut and whatever came before.

ScienceMode and WitMotion frames have such tests of their own, in tests/hal/.
"""

import struct
from binascii import crc_hqx

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faradic_hal.ble import frames
from faradic_hal.digitimer import codec as digitimer
from faradic_hal.dot import codec as dot
from faradic_hal.libermano import codec as libermano
from faradic_hal.lsl import messages as lsl
from faradic_hal.trentadue import codec as trentadue
from faradic_hal.trentadue.options import Options
from faradic_sim.conformance.driver_stimulators import put_to_work
from tests.fuzz.targets.devices import URIS, new_wire

BYTE, NOISE = st.integers(0, 255), st.binary(max_size=60)
SIZES = st.lists(st.integers(1, 90), min_size=1, max_size=4)
few = settings(max_examples=30)


def fed(decoder, stream, sizes):
    found, turn = [], 0
    while stream:
        size, turn = sizes[turn % len(sizes)], turn + 1
        found += decoder.feed(stream[:size])
        stream = stream[size:]
    return found


@few
@given(st.lists(st.tuples(st.sampled_from(frames.Op), st.uuids().map(str), NOISE), max_size=5), SIZES)
def test_bluetooth_frames(sent, sizes):
    assert fed(frames.Decoder(), b"".join(frames.encode(*frame) for frame in sent), sizes) == sent


@few
@given(st.lists(st.tuples(NOISE, st.tuples(*[BYTE] * 5, st.booleans(), BYTE)), max_size=5), SIZES)
def test_the_trigger_boxs_answers_among_noise(parts, sizes):
    stream = b""
    for noise, answer in parts:
        body = struct.pack(">4BH?B", *answer)
        body += crc_hqx(body, 0xFFFF).to_bytes(2)
        stream += noise + b"\xb1" + bytes(0xA0 + int(digit, 16) for digit in body.hex())
    assert fed(digitimer.Decoder(), stream, sizes) == [answer for _, answer in parts]


@few
@given(st.lists(st.tuples(BYTE, st.lists(st.integers(-(2**31), 2**31 - 1), max_size=9)), max_size=5), SIZES)
def test_libermano_arrays(sent, sizes):
    stream = b"".join(struct.pack(f">3B{len(row)}i", 0xE8, ident, len(row), *row) for ident, row in sent)
    found = fed(libermano.Decoder(libermano.Commands()), stream, sizes)
    assert found == [libermano.Values(ident, tuple(row)) for ident, row in sent]


@few
@given(NOISE, st.lists(st.builds(lsl.Chunk, NOISE, NOISE, st.floats(0, 1e9)), max_size=5), SIZES)
def test_lsl_messages_from_the_line_after_noise(noise, sent, sizes):
    assert fed(lsl.Decoder(), noise + b"\n" + b"".join(map(lsl.encode, sent)), sizes) == sent


@few
@given(st.integers(0, 2**32 - 1), st.lists(st.floats(-99, 99, width=32), min_size=6, max_size=6), NOISE)
def test_dot_measurements_whatever_pads_them(stamp_us, values, padding):
    found_us, found = dot.measurement(struct.pack("<I6f", stamp_us, *values) + padding)
    assert (found_us, found) == (stamp_us, pytest.approx([*values[:3], *np.radians(values[3:])]))


@few
@given(NOISE, st.integers(0, 65535), SIZES)
def test_trentadue_frames_within_a_second_of_noise(noise, first, sizes):
    options = Options(rate=500)
    words = np.full((500, options.emg_words + options.extra_words), 7)
    words[:, 0], words[:, -1] = np.arange(500) * 2, first + np.arange(500)
    events = fed(trentadue.Decoder(options), noise + words.astype(">u2").tobytes(), [9 * n for n in sizes])
    rows = np.concatenate([event.values for event in events if isinstance(event, trentadue.Block)])
    assert len(rows) > 200
    assert rows[:, 0] == pytest.approx(words[-len(rows) :, 0] * options.mv_per_count, rel=1e-5)


# A WitMotion sends no count. Its driver counts by arrival, and takes a split burst for drift of one sample.
@pytest.mark.parametrize("name", [name for name in URIS if name != "witmotion"])
def test_a_conversation_is_the_same_however_it_is_cut(name):
    whole, cut = (put_to_work(new_wire(name, piece_bytes=size).connect()) for size in (0, 37))
    assert whole.samples or whole.delivered()
    assert (cut.delivered(), cut.faults) == (whole.delivered(), [])
    assert [row for each in cut.samples for row in each.values.tolist()] == [
        row for each in whole.samples for row in each.values.tolist()
    ]

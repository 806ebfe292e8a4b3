import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faradic_core import Address, BadInput, DeviceFault, Notice, Samples
from faradic_hal.trentadue import codec
from faradic_hal.trentadue.emulator import TrentadueEmulator
from faradic_hal.trentadue.options import Options
from faradic_hal.trentadue.plugin import faradic_driver

DRIVER = faradic_driver()
STEP_MV = 0.0002861


def wave(times_s, channels):
    return np.sin(2 * np.pi * 37 * times_s[:, None] + np.arange(channels))


class Body:
    def __init__(self, signal=wave):
        self.signal = signal

    def sense(self, stream, times_s):
        return self.signal(times_s, len(stream.names))


class Rig:
    """The driver wired to the emulator, on a virtual clock."""

    def __init__(self, query="highpass=off", signal=wave, emulator=None):
        address = Address.parse("emg", f"sim:trentadue?{query}")
        self.device = DRIVER.device(address)
        self.emulator = emulator or DRIVER.emulator(address, Body(signal))
        self.now_s, self.up = 0.0, False

    def run(self, seconds):
        """The blocks and the faults of that time."""
        device, emulator, end_s = self.device, self.emulator, self.now_s + seconds
        while True:
            while device.output or emulator.output or self.up != emulator.up:
                if self.up != emulator.up:
                    self.up = emulator.up
                    (device.connected if self.up else device.disconnected)(self.now_s)
                for sender, receiver in ((device, emulator), (emulator, device)):
                    data, sender.output[:] = bytes(sender.output), b""
                    receiver.receive(data, self.now_s)
            self.now_s = min(max(self.now_s, min(device.wake_s, emulator.wake_s)), end_s)
            if self.now_s == end_s:
                break
            device.advance(self.now_s)
            emulator.advance(self.now_s)
            assert min(device.wake_s, emulator.wake_s) > self.now_s
        events, device.events = device.events, []
        self.notices = [event.text for event in events if isinstance(event, Notice)]
        return [[event for event in events if isinstance(event, kind)] for kind in (Samples, DeviceFault)]

    def inject(self, fault):
        self.emulator.inject(fault, self.now_s)


def indices(blocks):
    return np.concatenate([block.first_index + np.arange(len(block.values)) for block in blocks])


def values(blocks):
    return np.vstack([block.values for block in blocks])


def assert_true_to_the_wave(blocks, rate_hz=2000, start_s=0.0, step_mv=STEP_MV):
    truth = wave(start_s + indices(blocks) / rate_hz, blocks[0].values.shape[1])
    np.testing.assert_allclose(values(blocks), truth, atol=0.51 * step_mv)


def frames(counts, word=b"\x0d\xa7"):
    """Eight channels and four more words."""
    return b"".join(word * 11 + (count % 65536).to_bytes(len(word), "big") for count in counts)


# The commands and the word values below are those that the vendor's Sessantaquattro code gives.
@pytest.mark.parametrize(
    ("options", "start"),
    [({}, 0x5041), ({"mode": "bipolar"}, 0x5141), ({"rate": 1000, "channels": 8}, 0x2041)],
)
def test_commands(options, start):
    assert codec.command(Options(**options), go=True) == start.to_bytes(2, "big")
    assert codec.command(Options(**options), go=False) == (start - 1).to_bytes(2, "big")


@pytest.mark.parametrize(
    ("word", "mv"), [("0DA7", 0.99992), ("F259", -0.99992), ("FFF259", -0.99992), ("8000", -9.3749)]
)
def test_words(word, mv):
    decoder = codec.Decoder(Options(channels=8, bits=4 * len(word)))
    (block,) = decoder.feed(frames(range(10), bytes.fromhex(word)))
    assert block.values.dtype == np.float32
    np.testing.assert_allclose(block.values, np.full((10, 8), mv), rtol=1e-5)


def test_a_gap_across_the_wrap_is_counted_wherever_the_read_splits():
    data = frames([*range(65520, 65532), *range(65540, 65550)])
    for cut in range(len(data)):
        decoder = codec.Decoder(Options(channels=8))
        blocks = decoder.feed(data[:cut]) + decoder.feed(data[cut:])
        assert sum(len(block.values) for block in blocks) == 22
        assert [(block.counter, block.lost) for block in blocks if block.lost] == [(4, 8)]


@given(st.lists(st.binary(max_size=600) | st.integers(0, 70000).map(lambda n: frames(range(n, n + 12)))))
def test_any_bytes_give_only_rising_indices(chunks):
    device = DRIVER.device(Address.parse("emg", "sim:trentadue?channels=8&rate=500"))
    device.connected(0.0)
    device.advance(1.0)
    for chunk in chunks:
        device.receive(chunk, 1.0)
    blocks = [event for event in device.events if isinstance(event, Samples)]
    assert not blocks or np.all(np.diff(indices(blocks)) > 0)


@pytest.mark.parametrize(
    ("query", "channels", "rate_hz", "step_mv"),
    [
        ("", 32, 2000, STEP_MV),
        ("bits=24&extra_words=8", 32, 2000, STEP_MV),
        ("mode=bipolar&rate=500", 16, 500, STEP_MV),
        ("channels=8&rate=4000", 8, 4000, STEP_MV),
        ("nch=3&mv_per_count=0.0005&port=5000", 32, 2000, 0.0005),
    ],
)
def test_the_body_arrives_in_millivolts(query, channels, rate_hz, step_mv):
    rig = Rig(f"highpass=off&{query}")
    blocks, faults = rig.run(0.2)
    assert rig.device.ready and not faults and rig.device.battery_percent == 87
    assert (rig.device.stream.rate_hz, len(rig.device.stream.names)) == (rate_hz, channels)
    assert blocks[-1].values.shape == (rate_hz * 0.008, channels)
    assert indices(blocks).tolist() == list(range(len(values(blocks))))
    assert_true_to_the_wave(blocks, rate_hz, step_mv=step_mv)


def test_the_index_runs_on_past_the_wrap():
    blocks, faults = Rig("highpass=off&channels=8&rate=4000").run(17)
    assert not faults and indices(blocks)[-1] == len(values(blocks)) - 1 > 65536


def test_high_pass_and_differences():
    def step(times_s, channels):
        return (times_s[:, None] >= 0.05) * np.arange(1.0, channels + 1) / 10

    filtered = values(Rig("", step).run(0.2)[0])[100:, 9]
    np.testing.assert_allclose(filtered, (31 / 32) ** np.arange(1, len(filtered) + 1), atol=STEP_MV)
    last = values(Rig("highpass=off&mode=differential", step).run(0.2)[0])[-1]
    np.testing.assert_allclose(last, [-0.1] * 31 + [3.2], atol=STEP_MV)


@pytest.mark.parametrize(("query", "mv"), [("", 9.3746), ("overflow=wrap", 10 - 18.7498), ("bits=24", 10)])
def test_overflow(query, mv):
    rig = Rig(f"highpass=off&{query}", lambda times_s, channels: np.full((len(times_s), channels), 10.0))
    np.testing.assert_allclose(values(rig.run(0.05)[0]), mv, atol=0.001)


@pytest.mark.verifies("S11")
@pytest.mark.parametrize(
    ("query", "hardware", "cure"),
    [
        ("", {"extra_words": 8}, "extra_words=8"),
        ("extra_words=8&bits=24", {}, "extra_words=4"),
        ("", {"inputs_by_code": (8, 8, 16, 32)}, "nch=3"),
        ("channels=8", {"inputs_by_code": (32,) * 4, "extra_words": 8}, "channels=32&nch=0&extra_words=8"),
    ],
)
def test_a_wrong_width_gives_no_samples_and_a_cure_that_works(query, hardware, cure):
    rig = Rig(query, emulator=TrentadueEmulator(Body(), **hardware))
    blocks, (fault,) = rig.run(2)
    assert not blocks and not rig.device.ready
    assert fault.kind == "sensor" and re.search(r"set ([\w=&]+)", fault.cure)[1] == cure
    cured = dict(pair.split("=") for pair in f"{query}&{cure}".split("&") if pair)
    rig = Rig("&".join(map("=".join, cured.items())), emulator=TrentadueEmulator(Body(), **hardware))
    assert not rig.run(0.1)[1] and rig.device.ready


@pytest.mark.verifies("S11")
@pytest.mark.parametrize("rate_hz", [500, 2000])
@pytest.mark.parametrize(("fault", "words"), [("repeat", "not fresh"), ("wrong_width", "sends 40 words")])
def test_false_data_is_a_fault_and_never_samples(fault, words, rate_hz):
    rig = Rig(f"highpass=off&rate={rate_hz}")
    before = indices(rig.run(0.1)[0])
    rig.inject(fault)
    blocks, (found,) = rig.run(0.1)
    assert not blocks and words in found.cause and not rig.device.ready
    assert rig.run(1.5) == [[], []]
    rig.inject("clear")
    blocks, faults = rig.run(1.5)
    assert rig.device.ready and not faults and blocks[0].first_index > before[-1] + rate_hz
    last = blocks[-1]
    times_s = last.time_s - np.arange(len(last.values), 0, -1) / rate_hz
    np.testing.assert_allclose(last.values, wave(times_s, 32), atol=STEP_MV)


@pytest.mark.verifies("S11")
@pytest.mark.parametrize(("fault", "share"), [("lose_samples", 0.4), ("silence", 1.0)])
def test_lost_samples_show_as_gaps(fault, share):
    rig = Rig()
    blocks = rig.run(0.1)[0]
    rig.inject(fault)
    blocks += rig.run(1)[0]
    rig.inject("clear")
    blocks += rig.run(0.1)[0]
    assert indices(blocks)[-1] + 1 - len(values(blocks)) == pytest.approx(2000 * share, abs=20)
    assert_true_to_the_wave(blocks)


@pytest.mark.verifies("S11")
@pytest.mark.parametrize("bits", [16, 24])
def test_flat_and_saturated_are_as_the_core_looks_for_them(bits):
    rig = Rig(f"bits={bits}")
    rig.inject("flat")
    assert not values(rig.run(0.1)[0]).any()
    rig.inject("saturate")
    assert float(values(rig.run(0.1)[0]).min()) == rig.device.stream.full_scale


@pytest.mark.parametrize("late_answer", [b"", b"\x57"])
def test_streaming_does_not_depend_on_the_battery_answer(late_answer):
    rig = Rig()
    rig.inject("no_answer")
    rig.run(0.301)
    assert not rig.device.ready
    rig.emulator.output += late_answer
    blocks, faults = rig.run(0.1)
    assert not faults and rig.device.battery_percent is None
    assert_true_to_the_wave(blocks, start_s=0.3)


def test_a_low_battery_is_said():
    rig = Rig()
    rig.emulator.battery_percent = 9
    rig.run(0.1)
    assert rig.device.ready and "9 %" in rig.notices[0]


def test_a_stream_that_we_did_not_start_is_restarted():
    rig = Rig()
    rig.emulator.receive(b"\x30\x41", -1.0)  # the same width, at half the rate
    rig.emulator.advance(0.0)
    blocks, faults = rig.run(0.5)
    assert not faults and "unasked" in rig.notices[0]
    assert_true_to_the_wave(blocks, start_s=0.2)


def test_unplugging_leaves_a_gap_of_its_length_and_closing_hangs_up():
    rig = Rig()
    last = indices(rig.run(0.1)[0])[-1]
    rig.inject("unplug")
    assert rig.run(1) == [[], []] and not rig.device.ready
    rig.inject("clear")
    assert rig.run(0.1)[0][0].first_index - last == pytest.approx(2000, abs=20)
    rig.device.close(rig.now_s)
    assert rig.run(0.1) == [[], []] and not rig.emulator.up


def test_the_emulator_answers_queries_and_waits_for_a_trigger():
    emulator = TrentadueEmulator(Body())
    for byte in bytes.fromhex("5045 8002 8001 8000"):
        emulator.receive(bytes([byte]), 0.0)
    emulator.advance(1.0)
    assert emulator.output == bytes([87, 1, 26, 0x50, 0x45]) + bytes(11)
    with pytest.raises(BadInput, match="Did you mean 'silence'"):
        emulator.inject("silent", 1.0)


@pytest.fixture
def link(monkeypatch):
    monkeypatch.delattr("socket.socket")  # making a link opens nothing
    return lambda uri: DRIVER.link(Address.parse("emg", f"trentadue:{uri}"))


@pytest.mark.verifies("S18")
@pytest.mark.parametrize(
    ("uri", "expected"),
    [
        ("//127.0.0.1", ("127.0.0.1", 45454, "127.0.0.1")),
        ("//localhost?port=5000&peer=127.0.0.2", ("127.0.0.1", 5000, "127.0.0.2")),
        ("//192.168.1.2:45454", ("192.168.1.2", 45454, "192.168.1.1")),
    ],
)
def test_addresses(link, uri, expected):
    made = link(uri)
    assert (made.interface, made.port, made.peer) == expected


@pytest.mark.verifies("S18")
@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("//0.0.0.0:45454", "many hosts"),
        ("//:45454", "not an IPv4 address"),
        ("//[::]:45454", "not an IPv4 address"),
        ("//0:45454", "not an IPv4 address"),
        ("//192.168.1.1", "the amplifier's address"),
        ("//127.0.0.1:99999", "not a port"),
        ("//127.0.0.1:45454?port=5000", "port once"),
        ("//127.0.0.1?peer=0.0.0.0", "option peer"),
        ("//127.0.0.1?rate=2048", "option rate.*500, 1000, 2000 or 4000"),
        ("//127.0.0.1?channels=12", "option channels.*8, 16, 32"),
        ("//127.0.0.1?extra=8", "extra_words"),
    ],
)
def test_wrong_addresses(link, uri, message):
    with pytest.raises(BadInput, match=r"devices\.emg: .*" + message):
        link(uri)


@pytest.mark.parametrize(("word", "mv"), [("0DA7", 511.95), ("F259", -511.95), ("FFF259", -1.9998)])
def test_aux_words_have_their_own_scale(word, mv):
    decoder = codec.Decoder(Options(channels=8, bits=4 * len(word), aux=True))
    (block,) = decoder.feed(frames(range(10), bytes.fromhex(word)))
    assert block.values.dtype == np.float32
    np.testing.assert_allclose(block.values, [[np.sign(mv) * 0.99992] * 8 + [mv] * 2] * 10, rtol=1e-4)


@pytest.mark.parametrize("query", ["bits=16", "bits=24&extra_words=8", "mode=differential", "mode=bipolar"])
def test_aux_follows_the_emg_unfiltered_and_leaves_it_unchanged(query):
    class Synced:
        def sense(self, stream, times_s):
            aux = {"aux1": 2500.0 * (np.rint(times_s * 2000) >= 100), "aux2": np.full(len(times_s), -5000)}
            emg = wave(times_s, len(stream.names)).T
            return np.column_stack([aux.get(name, emg[i]) for i, name in enumerate(stream.names)])

    plain, rig = Rig(query), Rig(f"{query}&aux=true")
    rig.emulator = DRIVER.emulator(Address.parse("emg", f"sim:trentadue?{query}&aux=true"), Synced())
    blocks, faults = rig.run(0.2)
    assert not faults and rig.device.stream.names == (*plain.device.stream.names, "aux1", "aux2")
    np.testing.assert_array_equal(values(blocks)[:, :-2], values(plain.run(0.2)[0]))
    np.testing.assert_allclose(values(blocks)[:, -2], 2500 * (indices(blocks) >= 100), atol=0.2)
    np.testing.assert_allclose(values(blocks)[:, -1], -3300, atol=0.2)


def test_aux_needs_room_in_the_frame():
    with pytest.raises(BadInput, match="extra_words of 3 or more"):
        Rig("aux=true&extra_words=2")

import numpy as np
import pytest

from faradic_core import Address, BadInput, DeviceFault, Samples
from faradic_hal.encoder.plugin import faradic_driver

DRIVER = faradic_driver()


class Pedals:
    def sense(self, stream, times_s):
        return (30 + 270 * times_s[:, None]) % 360


class Wire:
    def __init__(self, options="", true_options=None):
        self.device = DRIVER.device(Address.parse("crank", f"sim:encoder?{options}"))
        address = Address.parse("crank", f"sim:encoder?{true_options or options}")
        self.emulator = DRIVER.emulator(address, Pedals())

    def run(self, until_s):
        while (now_s := self.emulator.wake_s) <= until_s:
            self.emulator.advance(now_s)
            self.device.receive(bytes(self.emulator.output), now_s)
            self.emulator.output.clear()
        assert not self.device.output
        return self

    def of(self, kind):
        return [event for event in self.device.events if isinstance(event, kind)]


@pytest.mark.parametrize("options", ["", "direction=reversed&offset_deg=70&counts_per_turn=1440&rate=100"])
def test_the_angle_is_the_cranks_however_it_is_mounted(options):
    wire = Wire(options).run(3)
    times_s, angles_deg = np.array([(block.time_s, block.values[0, 0]) for block in wire.of(Samples)]).T
    assert wire.device.ready and not wire.of(DeviceFault) and len(times_s) > 290
    assert np.abs((angles_deg - 30 - 270 * times_s + 180) % 360 - 180).max() < 0.13


def test_lines_are_read_wherever_they_are_cut_and_across_the_counters_wrap():
    def line(counter):
        body = f"ENC,{counter},-1024".encode()
        return b"$%s*%02x\n" % (body, np.bitwise_xor.reduce(list(body)))

    data = b"booting\r\n\xff" + b"".join(map(line, (65533, 65534, 65535, 0, 2)))
    for cut in range(len(data)):
        wire = Wire("offset_deg=10")
        wire.device.receive(data[:cut], 0.0)
        wire.device.receive(data[cut:], 0.0)
        rows = [(b.first_index + n, v) for b in wire.of(Samples) for n, v in enumerate(b.values[:, 0])]
        assert rows == [(3, 280), (4, 280), (6, 280)]


@pytest.mark.parametrize(("fault", "lost"), [("corrupt", 1), ("lossy", 50), ("silence", 100)])
def test_lost_lines_show_as_gaps(fault, lost):
    wire = Wire().run(1)
    wire.emulator.inject(fault, 1)
    wire.run(1.5).emulator.inject("clear", 1.5)
    indices = [block.first_index for block in wire.run(2).of(Samples)]
    assert (np.diff(indices) - 1).sum() == lost and not wire.of(DeviceFault)


@pytest.mark.verifies("S11")
@pytest.mark.parametrize(("fault", "word"), [("frozen", "counter"), ("reset", "zero"), ("jump", "angle")])
def test_false_data_is_one_fault_at_the_first_line(fault, word):
    wire = Wire().run(1)
    wire.device.events.clear()
    wire.emulator.inject(fault, 1)
    (event,) = wire.run(1.006).device.events
    assert word in event.cause and event.kind == "sensor"
    assert len(wire.run(2).of(DeviceFault)) == 1


def test_a_wrong_rate_is_named():
    assert "50 samples a second" in Wire("rate=40", "rate=50").run(11).of(DeviceFault)[0].cause
    assert not Wire("rate=40").run(11).of(DeviceFault)


@pytest.mark.parametrize(
    ("rest", "word"),
    [("", "name the port"), ("COM3?rate=1000", "baud"), ("COM3?counts_per_turn=0", "counts_per_turn")],
)
def test_a_wrong_address_is_refused(rest, word):
    with pytest.raises(BadInput, match=word):
        DRIVER.device(Address.parse("crank", f"encoder:{rest}"))

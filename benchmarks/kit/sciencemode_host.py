"""A program on pyScienceMode. It wakes for each packet, and changes the current once for each byte of input.

It prints the time of each call, afterwards.
"""

import select
import socket
import sys
from itertools import cycle
from time import perf_counter

from pysciencemode import Channel, Device, Modes, Rehastim2


def main() -> None:
    port, path = sys.argv[1:]
    orders, report = sys.stdin.buffer, sys.stdout
    sys.stdout = sys.stderr  # the library prints
    currents_ma = cycle(range(10, 40, 4))
    channel = Channel(Modes.SINGLE, 1, next(currents_ma), 500, device_type=Device.Rehastim2)
    stimulator = Rehastim2(path)
    stimulator.init_channel(25, [channel], inter_pulse_interval=8)
    stimulator.start_stimulation()
    with socket.create_server(("127.0.0.1", int(port))) as server, server.accept()[0] as amplifier:
        amplifier.send(b"\0\1")
        while amplifier.recv(65536):
            if select.select([orders], (), (), 0)[0] and orders.read(1):
                channel.set_amplitude(next(currents_ma))
                called_s = perf_counter()
                stimulator.start_stimulation(upd_list_channels=[channel])
                print(called_s, file=report, flush=True)


if __name__ == "__main__":
    main()

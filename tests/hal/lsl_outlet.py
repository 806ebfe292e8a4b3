"""A real LSL outlet, in a process of its own: NAME SOURCE_ID... It ends with its standard input."""

import os
import select
import sys
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    assert "ResolveScope = machine" in Path(os.environ["LSLAPICFG"]).read_text()
    import pylsl

    outlets = []
    for source_id in sys.argv[2:]:
        info = pylsl.StreamInfo(sys.argv[1], "EMG", 4, 1000, "float32", source_id)
        info.set_channel_units("microvolts")
        outlets.append(pylsl.StreamOutlet(info))
    print("ready", flush=True)
    random, began_s, sent = np.random.default_rng(0), pylsl.local_clock(), 0
    while not select.select([sys.stdin], [], [], 0.02)[0]:
        due = int((pylsl.local_clock() - began_s) * 1000)
        for outlet in outlets:  # stamped as they are sent, as many programs do
            outlet.push_chunk(random.normal(0, 100, (due - sent, 4)).astype("f4"))
        sent = due

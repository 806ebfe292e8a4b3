"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question, Train

SHEET = BenchSheet(
    senses_electrodes=True,
    switch="Switch it off with its power button",
    questions=(
        Question(
            "usb_ids",
            "What are its USB ids?",
            "Read them with `lsusb`, or in Device Manager on Windows.",
        ),
        Question(
            "answer_delay",
            "How long do its answers take, and how much does the period jitter?",
            "Turn the scope's persistence on, and read the spread of a 10 ms period. Slow answers "
            "lengthen it.",
            Train(10, 200, 100),
        ),
        Question(
            "other_stop",
            "What does it answer to a stop when idle, to a stop for the other mode, and to a second init?",
            "Capture the USB port during the stop step, and read the result bytes.",
        ),
        Question(
            "weak_electrode",
            "Does it notice an open electrode under 15 mA?",
            "Open the load's switch, and see whether an alarm appears here. If none does, the electrode "
            "check passes a loose electrode.",
            Train(4, 100, 20),
        ),
        Question(
            "test_pulse",
            "Does it send a test pulse, and how large?",
            "Look for about 15 V for 15 µs just before each pulse. It may be felt, or show in EMG.",
            Train(4, 100, 20),
        ),
        Question(
            "long_phase",
            "Does a phase of 1 ms hold its current?",
            "Compare the start and the end of the first phase, which should both be 20 V.",
            Train(20, 1000, 20),
        ),
        Question(
            "voltage_limit",
            "Does it report reaching its voltage limit?",
            "Ask the vendor: a 1 kOhm load cannot bring it there at the bench's currents.",
        ),
    ),
)

"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question

SHEET = BenchSheet(
    questions=(
        Question(
            "scale",
            "Are the stream's units and rate what it declares?",
            "Record 1 mV at 100 Hz from a generator, and compare.",
        ),
        Question(
            "delay",
            "How late do the amplifier's samples arrive?",
            "Ask the vendor for its buffering. Faradic cannot see a delay from before the samples were "
            "stamped.",
        ),
    ),
)

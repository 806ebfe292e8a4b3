"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question

SHEET = BenchSheet(
    questions=(
        Question(
            "port",
            "Which port does it dial?",
            "Ask the vendor, or capture the Wi-Fi interface while the amplifier starts.",
        ),
        Question(
            "channels",
            "Which `nch` gives 32 channels?",
            "Connect with each `nch`. The sample counter exposes a wrong one.",
        ),
        Question(
            "extra_words",
            "Do 4 or 8 words follow the EMG?",
            "Record with each value of `extra_words`. Only the right one loses no samples.",
        ),
        Question(
            "scale",
            "What is `mv_per_count`, and does a value clip or wrap?",
            "Record 1 mV at 100 Hz from a generator and compare. Then raise it past full scale.",
        ),
    ),
)

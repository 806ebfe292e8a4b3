"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question

SHEET = BenchSheet(
    questions=(
        Question(
            "service",
            "Does it offer one of the standard Bluetooth services?",
            "Turn the pedals, and run `faradic devices --scan`.",
        ),
        Question(
            "values",
            "Do power and cadence agree with its own display, and fall to 0?",
            "Record a steady minute, stop pedalling, and compare.",
        ),
    ),
)

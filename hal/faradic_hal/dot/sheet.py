"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question

SHEET = BenchSheet(
    questions=(
        Question(
            "name",
            "Under which name does it advertise?",
            "Run `faradic devices --scan`.",
        ),
        Question(
            "payload",
            "Do whole payloads arrive with this firmware and this adapter?",
            "Record for a minute, and look for lost samples. At rest the acceleration must be 9.8 m/s² in"
            " size.",
        ),
    ),
)

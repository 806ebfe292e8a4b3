"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question

SHEET = BenchSheet(
    questions=(
        Question(
            "rate",
            "Does this model run at the rate that it is set to?",
            "Record for a timed minute, and count the samples.",
        ),
        Question(
            "frames",
            "Do its frames match the vendor's examples?",
            "Lay it on each face: one axis must read 9.8 m/s². Turn it once: the rate must add up to 360°.",
        ),
    ),
)

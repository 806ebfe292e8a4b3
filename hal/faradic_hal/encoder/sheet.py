"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question

SHEET = BenchSheet(
    questions=(
        Question(
            "zero",
            "Is 0° the right crank up, and does the angle rise going forward?",
            "Turn the crank by hand with no stimulator connected, and watch the angle.",
        ),
        Question(
            "slip",
            "Does it keep its zero?",
            "Make 50 turns, and read the angle with the right crank up.",
        ),
    ),
)

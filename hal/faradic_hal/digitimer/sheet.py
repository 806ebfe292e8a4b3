"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question, Train

SHEET = BenchSheet(
    preparation="Wire the box as its page says, and switch each stimulator's output on.",
    switch="Switch the stimulator's output off",
    switch_interlock="",
    switch_fault="no_pulse",
    questions=(
        Question(
            "ranges",
            "Which model is it, and what are its ranges of current and width?",
            "Read the front panel and the manual. Note whether a switch multiplies the dial by 10.",
        ),
        Question(
            "stray_pulse",
            "Does it fire when the box is plugged in or reset?",
            "With the scope on single trigger, replug the box and press its reset button, five times each.",
        ),
        Question(
            "trigger",
            "Does it fire once on each rising edge of 5 V, and how much later?",
            "Put a second probe on pin 9, and measure from its edge to the pulse.",
            Train(10, 200, 1),
        ),
        Question(
            "compliance",
            "Does anything but its lamp show that the current was not reached?",
            "Open the load's switch and watch the front panel. The record will still count the pulses.",
            Train(10, 200, 1),
        ),
    ),
)

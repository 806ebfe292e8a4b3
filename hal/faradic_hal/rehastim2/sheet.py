"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question, Train

SHEET = BenchSheet(
    preparation="Plug in the emergency switch, and choose ScienceMode2. Nobody may sit at a MOTOmed.",
    senses_electrodes=True,
    switch="Press the emergency switch",
    switch_interlock="S6",
    switch_fault="emergency_switch",
    questions=(
        Question(
            "usb_ids",
            "What are its USB ids?",
            "Read them with `lsusb`, or in Device Manager on Windows.",
        ),
        Question(
            "version",
            "Which protocol version does it announce?",
            "Read it from the Init frame in a capture of the USB port, and note the firmware's version "
            "beside it.",
        ),
        Question(
            "watchdog",
            "Does its watchdog end output after 1.2 s?",
            "Take the time that you measured with the cable pulled, in `mode=continuous`.",
        ),
        Question(
            "stop_when_busy",
            "Does it accept Stop while it is busy, and echo an escaped packet number?",
            "Capture the USB port during the stop step. Look for a refused or repeated Stop, and compare "
            "each answer's number with its command's.",
        ),
        Question(
            "fast_rate",
            "Does it make 100 Hz, though its manual stops at 50 Hz?",
            "Measure the period, which should be 10 ms.",
            Train(10, 200, 100),
        ),
        Question(
            "drift",
            "How far does its clock drift from the computer's?",
            "Time 1,000 periods, which should take 50 s.",
            Train(10, 200, 20),
        ),
        Question(
            "weak_electrode",
            "Does it notice an open electrode at the 4 mA of the electrode check?",
            "Open the load's switch, and see whether an alarm appears here.",
            Train(4, 100, 20),
        ),
        Question(
            "resting_electrode",
            "Can an output at 0 mA raise an electrode error?",
            "Run a plan with two channels, of which one rests and has no load.",
        ),
        Question(
            "idle_switch",
            "Is the emergency switch reported while it is not stimulating?",
            "Pause a session on the load, press the switch, and see whether an alarm comes before you "
            "resume.",
        ),
        Question(
            "off_grid",
            "What does it do with an odd current, a width of 0 or too short a period?",
            "Ask the vendor. Faradic sends none of these.",
        ),
        Question(
            "motomed_values",
            "When does a MOTOmed send values, how old are they, and does the angle rise going forward?",
            "With `motomed=true` and nobody seated, turn the crank forward by hand and watch the angle "
            "before arming, running and paused. The right crank up must read 0.",
        ),
        Question(
            "motomed_stop",
            "Is a MOTOmed still at 0 rpm, and does the emergency switch stop its motor?",
            "With nobody seated, watch it at 0 rpm. Then let it turn, pull the USB cable and at once "
            "press the switch.",
        ),
    ),
)

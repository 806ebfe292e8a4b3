"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question, Train

SHEET = BenchSheet(
    preparation="Feed its EMG input 1 mV at 125 Hz from an isolated generator, to drive its loop fully.",
    setpoints={"gain_ma_per_uv": 100, "offset_uv": 0},
    switch="Hold its button until it switches off",
    switch_interlock="S6",
    switch_fault="power_off",
    questions=(
        Question(
            "firmware",
            "Does it run the published firmware of 2018?",
            "Ask its makers. The driver never asks for the version, which would upset the parser.",
        ),
        Question(
            "link_loss",
            "Does output end within 20 s of losing the link?",
            "Take the time that you measured with the link cut.",
        ),
        Question(
            "button",
            "Does a short press pause it, and a second one resume under the same ceiling?",
            "Press twice, and watch the scope. It must not pass 10 V.",
            Train(10, 300, 1 / 0.06),
        ),
        Question(
            "emg_scale",
            "Is the scale of its EMG right, and is the first sample of a block muted?",
            "Export one of these records, and look at `emg`. The comb doubles a signal of 125 Hz.",
        ),
    ),
)

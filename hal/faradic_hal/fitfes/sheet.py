"""What `faradic acceptance` asks about this device."""

from faradic_core import BenchSheet, Question

SHEET = BenchSheet(
    preparation="Feed its EMG input 1 mV at 125 Hz from an isolated generator, to drive its loop fully.",
    setpoints={"gain_ma_per_uv": 100, "offset_uv": 0},
    switch="Hold its button until it switches off",
    switch_interlock="S6",
    switch_fault="power_off",
    questions=(
        Question(
            "protocol",
            "What are its UUIDs, advertised name and commands?",
            "Get the specification from its makers, and note its version and the profile's file.",
        ),
        Question(
            "alike",
            "Are its framing, units, 60 ms cycle and 300 µs pulse the LiberMano's?",
            "Compare the specification and your readings. If any differs, the driver needs changing.",
        ),
        Question(
            "link_loss",
            "How long does it stimulate once the link is lost?",
            "Take the time that you measured with the link cut, and put it in the profile as `link_loss_s`.",
        ),
        Question(
            "emg_scale",
            "What are the format and the scale of its EMG packets?",
            "Export one of these records, and compare `emg` with the generator's signal.",
        ),
    ),
)

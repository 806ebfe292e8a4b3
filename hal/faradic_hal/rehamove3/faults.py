"""What the operator is told when something goes wrong."""

from faradic_core import DeviceFault, Notice

_CHECK_LINK = "Check its USB cable and battery, and that it is switched on."
_RESULTS = {
    1: "it arrived damaged",
    2: "a value was out of range",
    7: "the device had left the mode that allows it",
    11: "the device does not know it",
}

SILENT = DeviceFault("link", "The RehaMove3 did not answer, so its last pulse is uncertain.", _CHECK_LINK)
WRONG_MODE = DeviceFault("link", "The RehaMove3 changed its mode unasked. It may have reset.", _CHECK_LINK)
STOP_UNCONFIRMED = DeviceFault(
    "link",
    "The stop is unconfirmed: the RehaMove3 did not acknowledge it.",
    f"If stimulation goes on, switch it off or pull its electrode cable. {_CHECK_LINK}",
)
CROWDED = Notice(
    "The RehaMove3's outputs take turns, and these pulses do not all fit, so they come more slowly than "
    "asked. Lower a frequency or a pulse width."
)


def electrode(output: int) -> DeviceFault:
    colour = ("red", "blue", "black", "white")[output - 1]
    cause = f"The RehaMove3 found a poor electrode contact on its {colour} lead."
    return DeviceFault("electrode", cause, "Check both electrodes, the lead and the skin.", output)


def refusal(result: int) -> DeviceFault:
    if result in _RESULTS:
        return DeviceFault("link", f"The RehaMove3 refused a command: {_RESULTS[result]}.", _CHECK_LINK)
    return DeviceFault(
        "device",
        f"The RehaMove3 reports the internal error {result}.",
        "Take the leads off the patient, then switch it off and on. If the error returns, have it serviced.",
    )

"""What the operator is told when something goes wrong."""

from faradic_core import DeviceFault

_CHECK_LINK = "Check its USB cable and battery, and that it is in ScienceMode2."
_ERRORS = {
    -1: DeviceFault(
        "emergency",
        "The RehaStim2's emergency switch is pressed or not plugged in.",
        "When it is safe, release the switch and check its plug.",
    ),
    -2: DeviceFault(
        "electrode",
        "The RehaStim2 found a poor electrode contact. It does not say on which output.",
        "Check each electrode, its lead and the skin under it.",
    ),
    -3: DeviceFault(
        "device",
        "The RehaStim2 reports an error in a stimulation module.",
        "Take the leads off the patient, then switch it off and on. If the error returns, have it serviced.",
    ),
}
_REFUSALS = {
    -1: "it arrived damaged",
    -2: "a value was out of range",
    -3: "the device had left the mode that allows it",
    -7: "the MOTOmed was busy",
    -8: "the device was busy",
}

SILENT = DeviceFault("link", "The RehaStim2 did not answer, so its last pulses are uncertain.", _CHECK_LINK)
RESET = DeviceFault("link", "The RehaStim2 reset its connection and stopped stimulating.", _CHECK_LINK)
WRONG_MODE = DeviceFault(
    "link",
    "The RehaStim2 changed its mode unasked. A report of an error may have been lost.",
    "Check the electrodes, the emergency switch and the USB cable.",
)
STOP_UNCONFIRMED = DeviceFault(
    "link",
    "The stop is unconfirmed: the RehaStim2 did not acknowledge it.",
    f"Press the stimulator's emergency switch. {_CHECK_LINK}",
)

_STOP_MOTOR = "If the pedals still turn, press the MOTOmed's stop button."
_CHECK_MOTOMED = f"{_STOP_MOTOR} Check that it is switched on, and its cable to the stimulator."
MOTOMED_LOST = DeviceFault("device", "The RehaStim2 has no link to the MOTOmed.", _CHECK_MOTOMED)
MOTOMED_STUCK = DeviceFault("device", "The MOTOmed did not carry out a command.", _CHECK_MOTOMED)
_MOTOMED_ERRORS = {
    -4: MOTOMED_LOST,
    -6: DeviceFault("device", "This MOTOmed has no leg trainer.", "Connect one that has."),
}


def motomed_error(code: int | None) -> DeviceFault:
    """For a reported error or a refused command. `code` is None if the device did not know the command."""
    if code in _MOTOMED_ERRORS:
        return _MOTOMED_ERRORS[code]
    reason = "the RehaStim2 does not know it" if code is None else _REFUSALS.get(code, f"error {code}")
    return DeviceFault("device", f"A command to the MOTOmed failed: {reason}.", _CHECK_MOTOMED)


def stimulation_error(code: int) -> DeviceFault:
    unknown = DeviceFault("device", f"The RehaStim2 reports the unknown error {code}.", _ERRORS[-3].cure)
    return _ERRORS.get(code, unknown)


def refusal(command: str, result: int | None) -> DeviceFault:
    """`result` is None if the device did not know the command."""
    reason = "it does not know it" if result is None else _REFUSALS.get(result, f"result {result}")
    return DeviceFault("link", f"The RehaStim2 refused the command {command}: {reason}.", _CHECK_LINK)

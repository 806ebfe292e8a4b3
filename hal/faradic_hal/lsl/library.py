"""Loads liblsl, confined to one host. Left to itself it would search the network by multicast (S18)."""

import importlib
import importlib.util
from typing import Any

from faradic_core import BadInput
from faradic_hal.lsl.options import THIS_COMPUTER

INSTALL = "Install it with: pip install 'faradic[lsl]'"

_confined_to: tuple[str, str] | None = None  # liblsl reads its configuration once in a process


def require_installed() -> None:
    if importlib.util.find_spec("pylsl") is None:
        raise BadInput(f"Lab Streaming Layer is an optional extra. {INSTALL}")


def configuration(host: str, session: str) -> str:
    """Any mistake in this makes liblsl fall back on its defaults, so both values must have been checked."""
    return f"""\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = {THIS_COMPUTER}
MachineAddresses = {{{host}}}
LinkAddresses = {{}}
SiteAddresses = {{}}
OrganizationAddresses = {{}}
GlobalAddresses = {{}}
[lab]
KnownPeers = {{{host}}}
SessionID = {session}
[tuning]
MulticastMinRTT = 0.1
UnicastMinRTT = 0.2
[log]
level = -3
"""


def load(host: str, session: str) -> Any:
    """The pylsl module, which ignores every `lsl_api.cfg`."""
    global _confined_to
    if _confined_to not in (None, (host, session)):
        raise BadInput("all the LSL streams of a plan must have the same options host and session.")
    require_installed()
    try:
        pylsl = importlib.import_module("pylsl")
        if _confined_to is None:
            pylsl.set_config_content(configuration(host, session))
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        cause = str(error).partition("\n")[0]
        raise BadInput(f"liblsl is missing or too old ({cause}). {INSTALL}") from None
    _confined_to = host, session
    return pylsl

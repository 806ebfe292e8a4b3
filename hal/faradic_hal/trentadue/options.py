"""The options of a `trentadue:` address."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from faradic_core import Address, BadInput, Model
from faradic_hal.tcp_link import one_host

DEFAULT_PORT = 45454
FACTORY_ADDRESS = "192.168.1.1"
EXAMPLE = f"trentadue://192.168.1.2:{DEFAULT_PORT}"
INPUTS_BY_NCH = (8, 16, 32, 64)

_Whole = BeforeValidator(lambda text: int(text) if str(text).isdecimal() else text)


class Options(Model):
    rate: Annotated[Literal[500, 1000, 2000, 4000], _Whole] = 2000
    mode: Literal["monopolar", "bipolar", "differential"] = "monopolar"
    channels: int | None = None
    bits: Annotated[Literal[16, 24], _Whole] = 16
    highpass: bool = True
    aux: bool = False
    peer: str | None = None
    # These four are the Sessantaquattro's. The Trentadue's own are not published.
    port: int | None = Field(None, ge=1, le=65535)
    nch: int | None = Field(None, ge=0, le=3)
    extra_words: int = Field(4, ge=1, le=16)
    mv_per_count: float = Field(0.0002861, ge=1e-6, le=1)
    overflow: Literal["clip", "wrap"] = "clip"  # for the emulator

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        if self.inputs not in INPUTS_BY_NCH:
            choices = ", ".join(str(inputs // self.inputs_per_channel) for inputs in INPUTS_BY_NCH)
            raise ValueError(
                f"channels: {self.channels} is not made in {self.mode} mode. Choose from: {choices}."
            )
        return self

    @model_validator(mode="after")
    def _check_aux(self) -> Self:
        if self.aux and self.extra_words < 3:
            raise ValueError("aux: the AUX inputs and the counter need extra_words of 3 or more. Try 4.")
        return self

    @property
    def aux_names(self) -> tuple[str, ...]:
        return ("aux1", "aux2") if self.aux else ()

    @property
    def inputs_per_channel(self) -> int:
        return 2 if self.mode == "bipolar" else 1

    @property
    def inputs(self) -> int:
        return 32 if self.channels is None else self.channels * self.inputs_per_channel

    @property
    def emg_words(self) -> int:
        return self.inputs // self.inputs_per_channel

    @property
    def nch_code(self) -> int:
        return INPUTS_BY_NCH.index(self.inputs) if self.nch is None else self.nch


def endpoint(address: Address) -> tuple[str, int, str]:
    """The interface and port to listen on, and the peer to expect."""
    options = address.read_options(Options)
    host, colon, written = address.target.rstrip("/").rpartition(":")
    if not colon:
        host, written = written, str(options.port or DEFAULT_PORT)
    try:
        interface = one_host(host)
    except BadInput as error:
        raise address.refuse(
            f"{error} It is this PC's address on the amplifier's network: {EXAMPLE}"
        ) from None
    if not (written.isdecimal() and len(written) <= 5 and 1 <= int(written) <= 65535):
        raise address.refuse(f"'{written}' is not a port from 1 to 65535. The usual one is {DEFAULT_PORT}.")
    if options.port not in (None, int(written)):
        raise address.refuse(f"option port: {options.port} contradicts :{written}. Give the port once.")
    usual_peer = "127.0.0.1" if interface.is_loopback else FACTORY_ADDRESS
    try:
        peer = one_host(usual_peer if options.peer is None else options.peer)
    except BadInput as error:
        raise address.refuse(f"option peer: {error}") from None
    if peer == interface and not interface.is_loopback:
        raise address.refuse(
            f"{interface} is the amplifier's address. Give this PC's own, as in {EXAMPLE}, "
            "and the amplifier's as ?peer=."
        )
    return str(interface), int(written), str(peer)

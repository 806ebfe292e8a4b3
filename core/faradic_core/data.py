"""The base of everything that crosses a process boundary or enters a record."""

from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

if TYPE_CHECKING:
    Array = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray

_FLOAT = np.dtype("<f4")


class Data(msgspec.Struct, frozen=True, omit_defaults=True):
    """Immutable, and type-checked whenever it is decoded."""


def _pack(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.shape, value.astype(_FLOAT, copy=False).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be sent as data")


def _unpack(kind: type, value: object) -> Array:
    if type(value) is list and list(map(type, value)) == [list, bytes]:
        shape, content = value
        array: Array = np.ndarray(shape, _FLOAT, content)
        if array.nbytes == len(content):
            return array
    raise TypeError("expected a numpy array")


encode = msgspec.msgpack.Encoder(enc_hook=_pack).encode


def decoder(kind: Any) -> "msgspec.msgpack.Decoder[Any]":
    """Decodes MessagePack as `kind`, and raises msgspec.DecodeError on anything else."""
    return msgspec.msgpack.Decoder(kind, dec_hook=_unpack)


def plain(value: object) -> Any:
    """`value` as the lists, dicts and scalars that JSON can hold."""
    return msgspec.to_builtins(value, enc_hook=lambda item: item.tolist())


def take(buffer: bytearray) -> bytes:
    """Empty `buffer`, and return what it held."""
    data = bytes(buffer)
    buffer.clear()
    return data

"""The variables in a MATLAB file, whatever state it is in.

SciPy allocates whatever a file declares, and some damage crashes it. So the sizes are checked first. Unless
every array is then seen to be plain and exactly as the format prescribes, SciPy runs in a process of its own.
"""

import io
import math
import pickle
import struct
import subprocess
import sys
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from faradic_core import BadInput
from faradic_signals.readers.limits import (
    MAX_MATLAB_ARRAYS,
    MAX_MATLAB_NESTING,
    MAX_MATLAB_VALUES,
    MAX_UNPACKED_BYTES,
)

_SAVE_AGAIN = "Save it again with save(..., '-v7')."
_DAMAGED = f"the file is damaged or cut short, or is not a MATLAB file. {_SAVE_AGAIN}"
_MATRIX, _COMPRESSED = 14, 15  # types of element
_INT8, _INT32, _UINT32 = 1, 5, 6
_NUMBER_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_LETTER_TYPES = (1, 2, 4, 16, 17, 18)
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17  # classes of array
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
_PATIENCE_S = 120
_CHILD = """
import io, pickle, sys, warnings
file = io.BytesIO(sys.stdin.buffer.read())
from scipy.io import loadmat
warnings.simplefilter("error")  # it only warns of a variable that it cannot read
warnings.filterwarnings("ignore", "Duplicate variable name .None")  # objects, such as strings, have no name
for harmless in (DeprecationWarning, FutureWarning):
    warnings.simplefilter("ignore", harmless)
pickle.dump(loadmat(file, simplify_cells=True), sys.stdout.buffer, protocol=5)
"""


def load_matlab(content: bytes) -> dict[str, Any]:
    """The variables of a MATLAB file up to version 7, or BadInput.

    Structures become dicts, and axes of length 1 are dropped.
    """
    if content.startswith(b"MATLAB 7.3"):
        raise BadInput(f"MATLAB's version 7.3 cannot be read. {_SAVE_AGAIN}")
    try:
        plain = False
        if 0 not in content[:4]:  # version 4 has neither compression nor nesting
            sizes = _Sizes({b"IM": "<", b"MI": ">"}[content[126:128]], len(content))
            sizes.check(memoryview(content)[128:])
            plain = sizes.plain
        variables = _here(content) if plain else _in_child(content)
    except BadInput:
        raise
    except Exception:  # the reader raises whatever the damage happens to cause
        raise BadInput(_DAMAGED) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _here(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    file: Any = io.BytesIO(content)  # SciPy's stubs admit only paths
    with warnings.catch_warnings(action="error"):
        return dict(loadmat(file, simplify_cells=True))


def _in_child(content: bytes) -> dict[str, Any]:
    command, pipe = [sys.executable, "-P", "-c", _CHILD], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
        assert child.stdin and child.stdout
        watch = threading.Timer(_PATIENCE_S, child.kill)
        watch.start()
        try:
            with suppress(OSError), child.stdin:
                child.stdin.write(content)
            return dict(pickle.load(child.stdout))
        finally:
            watch.cancel()
            child.kill()


class _Sizes:
    """Checks that every array holds as much as it declares, and that together they are within the limits."""

    def __init__(self, order: str, file_bytes: int) -> None:
        self.plain = True
        self._order = order
        self._most_values = max(MAX_MATLAB_VALUES, file_bytes // 4)
        self._unpacked = self._values = self._elements_seen = 0

    def check(self, body: memoryview) -> None:
        for kind, data in self._elements(body, padded=False):
            if kind == _COMPRESSED:
                kind, data = self._unpack(data)
            if kind != _MATRIX:
                raise ValueError("not a variable")
            self._array(data, 1)

    def _unpack(self, packed: memoryview) -> tuple[int, memoryview]:
        stream = zlib.decompressobj()
        kind, size = struct.unpack(f"{self._order}II", stream.decompress(packed, 8))
        self._unpacked += size
        if self._unpacked > MAX_UNPACKED_BYTES:
            raise BadInput(f"it unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB. Save a shorter part.")
        data = stream.decompress(stream.unconsumed_tail, size + 1)
        if len(data) != size:
            raise ValueError("not the size declared")
        return kind, memoryview(data)

    def _elements(self, body: memoryview, *, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(body):
            self._elements_seen += 1
            if self._elements_seen > 5 * MAX_MATLAB_ARRAYS:  # a numeric array has five
                raise BadInput(f"it has over {MAX_MATLAB_ARRAYS:,} variables, cells and fields. Save fewer.")
            kind, size = struct.unpack_from(f"{self._order}II", body, at)
            if kind >> 16:  # up to four bytes share the place of their tag
                kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + (-size % 8 if padded else 0)
            if start + size > min(at, len(body)):
                raise ValueError("cut short")
            yield kind, body[start : start + size]

    def _array(self, body: memoryview, depth: int) -> None:
        if depth > MAX_MATLAB_NESTING:
            raise BadInput(f"its cells and structures are over {MAX_MATLAB_NESTING} deep. Save them flatter.")
        if not (parts := list(self._elements(body))):
            return
        inner = [data for kind, data in parts if kind == _MATRIX]
        for data in inner:
            self._array(data, depth + 1)
        if len(parts[0][1]) != 8 or len(parts[1][1]) > 128:
            raise ValueError("no flags or shape")
        (flags,) = struct.unpack_from(f"{self._order}I", parts[0][1])
        if (group := flags & 0xFF) in (_SPARSE, _OPAQUE):
            self.plain = False
            return
        shape = struct.unpack(f"{self._order}{len(parts[1][1]) // 4}I", parts[1][1])
        count = math.prod(shape)
        if group in (_STRUCT, _OBJECT):
            (_, width), (_, names) = parts[3:5] if group == _STRUCT else parts[4:6]
            fields = len(names) // struct.unpack(f"{self._order}I", width)[0]
            sound = count * fields == len(inner) and (fields > 0 or count <= 1)
        else:
            sound = count == len(inner) if group == _CELL else count <= len(body)
        if not sound or math.prod(filter(None, shape)) > max(count, MAX_MATLAB_ARRAYS):
            raise ValueError("not the shape declared")
        self.plain &= len(body) % 8 == 0 and len(shape) > 1 and _is_plain(parts, flags, count)
        self._values += count
        if self._values > self._most_values:
            raise BadInput(
                f"it holds over {self._most_values:,} values. Save a shorter part, or fewer channels."
            )


def _is_plain(parts: list[tuple[int, memoryview]], flags: int, count: int) -> bool:
    """Numbers, text, cells or a structure, with just the elements that its class calls for."""
    group, kinds, rest = flags & 0xFF, [kind for kind, _ in parts], parts[3:]
    if kinds[:3] != [_UINT32, _INT32, _INT8]:
        return False
    if group in _NUMERIC:
        whole = all(kind in _NUMBER_BYTES and len(data) == count * _NUMBER_BYTES[kind] for kind, data in rest)
        return whole and len(rest) == (2 if flags & _COMPLEX else 1)
    if group == _CHAR:
        return len(rest) == 1 and kinds[3] in _LETTER_TYPES and len(rest[0][1]) >= count
    if group == _STRUCT:
        return kinds[3:5] == [_INT32, _INT8] and set(kinds[5:]) <= {_MATRIX}
    return group == _CELL and set(kinds[3:]) <= {_MATRIX}

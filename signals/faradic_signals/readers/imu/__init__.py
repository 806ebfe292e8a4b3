"""One inertial sensor's recording, from a table or from JSON Lines."""

from pathlib import Path

from faradic_core import BadInput
from faradic_signals.readers.content import read_content
from faradic_signals.readers.imu.json_lines import read_json_lines
from faradic_signals.readers.imu.options import parse_options
from faradic_signals.readers.imu.recording import ImuRecording
from faradic_signals.readers.imu.rows import tidy
from faradic_signals.readers.imu.tables import read_table
from faradic_signals.readers.text import decode

__all__ = ["ImuRecording", "read_imu"]


def read_imu(spec: str, folder: Path = Path(), *, role: str = "") -> ImuRecording:
    """Read `PATH[?option=value&...]`, or raise BadInput. A `role` may choose among the sensors of a file."""
    name, _, query = spec.partition("?")
    path = folder / name
    try:
        options = parse_options(query)
        notes: list[str] = []
        text = decode(read_content(path), notes)
        if text.lstrip().startswith("{"):
            rows = read_json_lines(text, options, role, notes)
        else:
            rows = read_table(text, options, notes)
        return tidy(path, rows, options, notes)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None

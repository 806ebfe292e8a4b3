"""One inertial sensor's recording, from a file of any format."""

from pathlib import Path

from faradic_core import BadInput
from faradic_signals.readers.imu.options import parse_options
from faradic_signals.readers.imu.recording import ImuRecording
from faradic_signals.readers.imu.rows import tidy
from faradic_signals.readers.imu.tables import read_rows
from faradic_signals.readers.sheets import any_sheet
from faradic_signals.readers.source import Source

__all__ = ["ImuRecording", "read_imu"]


def read_imu(spec: str, folder: Path = Path(), *, role: str = "") -> ImuRecording:
    """Read `PATH[?option=value&...]`, or raise BadInput. A `role` may choose among the sensors of a file."""
    name, _, query = spec.partition("?")
    path = folder / name
    try:
        options = parse_options(query)
        notes: list[str] = []
        sheet = any_sheet(Source(path, None, lambda share: None, notes))
        rows = read_rows(sheet, options, role, notes)
        return tidy(path, rows, options, notes)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None

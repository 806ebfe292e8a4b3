"""Recordings, in every format and dialect."""

import io
import math
import re
import zipfile
from functools import cache, partial
from pathlib import Path

import c3d
import edfio
import numpy as np
import openpyxl
from scipy.io import savemat

from faradic_core import Address, BadInput
from faradic_cycling.sensory.lab_files import read_synergies
from faradic_signals.readers import read_evoked, read_imu, read_recording
from tests.fuzz.mutator import JOINT
from tests.fuzz.target import Target, saved, texts, typed
from tests.fuzz.targets.devices import DRIVERS

_WAVE = np.sin(np.arange(40.0))


def _table(head, row, rows=24):
    """In `row`, n is its number, t its time at 50 Hz, and x a value."""
    return "\n".join([head, *(row.format(n=n, t=n / 50, x=round(math.sin(n), 3)) for n in range(rows)), ""])


_GYRO = _table("time [s],gyr_x [rad/s],gyr_y [deg/s],gyr_z [rad/s]", "{t},{x},0.5,-1.5")
_EMG = _table("Trial 1\nSampling rate: 50 Hz\n\ntime (s),left (µV),right (mV)", "{t},{x},{n}")
_LABEL = "Label: {} Sampling frequency: 5.0e+001 Number of points: 24 X start: 0 Unit: {} Domain Unit: s\n"
_TEXTS = {
    "plain": [_EMG, _EMG.replace(",", ";").replace(".", ","), _table("a b", "{x}  {n}"), _table("", "{x}")],
    "imu": [_GYRO, _table("time [ms]\tquat_w\tquat_x\tquat_y\tquat_z", "{n}0\t0.8\t0\t0.6\t0")],
    "biometrics": [
        _table(
            "File Name: a.log\nChannel 1: 'VM', 24 values, engineering units: mV, no filters.\n"
            "Channel 2: 'Knee', 2 values, engineering units: deg, no filters, "
            "extrapolated from 50 to 1000 samples per second.\n",
            "{x}\t{n}",
        )
    ],
    "delsys": [
        _table(
            _LABEL.format("A: EMG 1", "V")
            + "".join(_LABEL.format(f"A: Acc {axis} 1", "g") for axis in "XYZ")
            + "X[s],A: EMG 1,X[s],A: Acc X 1,X[s],A: Acc Y 1,X[s],A: Acc Z 1",
            "{t},{x},{t},0.1,{t},{x},{t},0.9",
        )
    ],
    "cadwell": [
        _table(
            "Trace Label,10 mA: 500 µs,12.5 mA\nms/Sample,0.5,0.5\nSamples,25,25\nTrace Data (µV),1,2",
            ",{x},{n}",
        )
    ],
    "dot": [
        _table(
            "DeviceTag:,left\n\nPacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z,Gyr_X,Gyr_Y,Gyr_Z",
            "{n},1{n:02}0000,{n},2,3,{x},0,1",
        )
    ],
    "xsens": [
        _table(
            "// Update Rate: 100.0Hz\nPacketCounter\tAcc_X\tAcc_Y\tAcc_Z\t"
            + "\t".join(f"Mat[{row}][{column}]" for row in "123" for column in "123"),
            "{n}\t{x}\t0\t9.8\t1\t0\t0\t0\t1\t0\t0\t0\t1",
        )
    ],
    "witmotion": [
        _table(
            "Time\tax(g)\tay(g)\taz(g)\twx(deg/s)\twy(deg/s)\twz(deg/s)\tAngleX(deg)\tAngleY(deg)\tAngleZ(deg)",
            "13:59:{t:06.3f}\t0\t{x}\t1\t{n}\t0\t0\t1\t2\t3",
        )
    ],
    "metawear": [
        _table(
            "epoc (ms),timestamp (+0100),elapsed (s),x-axis (deg/s),y-axis (deg/s),z-axis (deg/s)",
            "1600000000{n:02}0,2020-09-13T13.26.40,0.{n:02},{x},1,2",
        )
    ],
    "json-lines": [_table('{"time": -0.02, "a": [1, 0, 0, 0]}', '{{"time": {t}, "a": "[0.8 0 0.6 0]"}}')],
    "evoked": [
        _table("0,10,12,14", "{t},{x},1,2"),
        _table("time (ms),10 mA,12 mA", "{n},{x},1"),
        _table("Intensity (mA),M (mV),H (mV)", "{n},{t},0.5"),
    ],
}


def _read(data):
    """Every reader meets every format. It is refused only if all refuse it."""
    path, refusals = saved(data), []
    readers = (
        lambda: read_recording(path),
        lambda: read_recording(path, rate_hz=50).as_stream(unit=None, columns=None),
        lambda: read_imu(path.name, path.parent).as_stream(),
        lambda: read_imu(f"{path.name}?order=wxyz", path.parent),
        lambda: read_evoked(path, []),
    )
    for read in readers:
        try:
            read()
        except BadInput as error:
            refusals.append(error)
    if len(refusals) == len(readers):
        raise refusals[0]


def _options(data):
    query = typed(data)
    path = saved((_GYRO if "imu" in query else _EMG).encode())
    DRIVERS["file"].device(Address.parse("sensor", f"file:{path.name}?{query}", Path.cwd()))


def _edf():
    for kind, signal in ((edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)):
        signals = [signal(_WAVE, 10, label="emg", physical_dimension="uV"), signal(_WAVE[:20], 5)]
        for annotations in (None, [edfio.EdfAnnotation(0.5, 1, "start")]):
            yield kind(signals, annotations=annotations).to_bytes()


def _c3d():
    writer = c3d.Writer(point_rate=10.0, analog_rate=20.0)
    writer.set_point_labels(["knee"])
    writer.set_analog_labels(["left", "right"])
    for n in range(4):
        writer.add_frames([(np.full((1, 5), n, np.float32), _WAVE[n : n + 4].reshape(2, 2))])
    writer.write(file := io.BytesIO())
    return [file.getvalue()]


def _mat(compressed=False, **variables):
    savemat(file := io.BytesIO(), variables, do_compression=compressed)
    return b"MATLAB 5.0 MAT-file".ljust(116) + file.getvalue()[116:]  # without the date


def _matlab():
    labels = np.array(["a [uV]", "b [uV]"], object)
    return [
        _mat(emg=_WAVE, Fs=50.0, unit="mV"),
        _mat(True, trial={"emg": _WAVE, "time_s": np.arange(40) / 50}),
        _mat(Data=np.c_[_WAVE, _WAVE].astype("f4"), SamplingFrequency=50, Description=labels),
    ]


def _synergies(data):
    h, _, w = data.partition(JOINT)
    read_synergies({"h_file": h, "w_file": w}, ["a", "b"], {})


@cache
def _workbook():
    book = openpyxl.Workbook()
    for row in [["time (s)", "emg (mV)"], *([n / 50, n % 3] for n in range(8))]:
        book.active.append(row)
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "theme" not in name}
    return {name: re.sub(rb"\d{4}-[-\dT:]+Z", b"2020-01-01T00:00:00Z", part) for name, part in parts.items()}


def _zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, part in zip(_workbook(), data.split(JOINT), strict=False):
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _encoded():
    return [
        _EMG.replace("\n", "\r\n").encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    ]


_reader = partial(Target, _read, cost=8)
TARGETS = {f"read/{name}": _reader(texts(*seeds)) for name, seeds in _TEXTS.items()} | {
    "read/encodings": _reader(_encoded),
    "read/edf": _reader(lambda: list(_edf())),
    "read/c3d": _reader(_c3d),
    "read/matlab": _reader(_matlab, cost=80),  # a doubtful file is read in a process of its own
    "read/xlsx-zip": _reader(lambda: [_zipped(JOINT.join(_workbook().values()))], cost=20),
    "read/xlsx-parts": Target(  # once only: a sheet may have a million empty rows, which take a second
        lambda data: read_recording(saved(_zipped(data))), lambda: [JOINT.join(_workbook().values())], cost=20
    ),
    "read/synergies": Target(
        _synergies, lambda: [_mat(H=abs(_WAVE).reshape(2, 20)) + JOINT + _mat(W=np.eye(2))], cost=40
    ),
    "read/options": Target(
        _options,
        texts(
            "kind=emg&rate=50&columns=1&unit=uV",
            "kind=imu&rate=50&time=time&time_unit=s&columns=1-3",
            "kind=imu&axes=x,-z,y",
        ),
        cost=4,
    ),
}

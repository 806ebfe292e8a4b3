"""One table, saved in random ways and read in blocks of any size, always gives the same signals."""

import random
import tracemalloc

import numpy as np
import pytest

from faradic_core import BadInput
from faradic_signals import read_recording
from faradic_signals.readers import limits, text

MICROVOLTS = np.random.default_rng(11).normal(0, 80, (150, 2)).round(2)
NAMES = {
    "cp1252": [("Bíceps", "Tríceps"), ("Rücken", "Gesäß"), ("Péronier", "Soléaire"), ("Højre", "Lår")],
    "cp1250": [("Mięsień", "Łydka"), ("Lýtko", "Čtyřhlavý")],
    "cp1254": [("Sağ", "Baldır")],
    "cp1257": [("Dešinė", "Kairė_šlaunų")],
    "cp1251": [("Бицепс", "Трицепс"), ("Левая", "Правая"), ("Бедро", "Голень")],
    "cp1253": [("Αριστερά", "Δεξιά"), ("Δικέφαλος", "Τρικέφαλος")],
    "cp932": [("大腿直筋", "ハムストリング")],
    "cp936": [("股直肌", "肱二头肌")],
}
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]


def saved(seed):
    """The file's bytes, and the names in it."""
    choose = random.Random(seed).choice
    page = choose(list(NAMES))
    names, encoding = choose(NAMES[page]), choose([page, choose(UNICODE)])
    delimiter, mark = choose([",", ";", "\t", " ", "   "]), choose(".,")
    time_unit, step = choose([("s", 0.0005), ("ms", 0.5)])
    unit = choose(["uV", "μV" if page in ("cp932", "cp936") else "µV"])
    case = choose([str, str.lower, lambda label: "".join(c.upper() if c.isascii() else c for c in label)])
    label = choose(["{} [{}]", "{} ({})", "{}_{}"]).format
    rows = [[case(label("Time", time_unit)), *(case(label(name, unit)) for name in names)]]
    form = choose(["{:.4f}", "{:g}", "{:.6E}"])
    for n, values in enumerate(MICROVOLTS):
        rows.append([form.format(value).replace(".", mark) for value in (n * step, *values)])
    quoted = delimiter == mark or (delimiter in ",;" and choose([True, False]))
    margin = delimiter * (delimiter in ",;\t" and choose([0, 1]))
    lines = choose([[], ["Trial 3, left leg"], ["Gait lab", "", "2024-03-01 10:15", f"Age{delimiter}41"]])
    for row in rows:
        lines.append(delimiter.join(f'"{c}"' if quoted and mark in c else c for c in row) + margin)
        lines += choose([[""], [delimiter * 2], *[[]] * 20])
    end = choose(["\n", "\r\n", "\r"])
    return (end.join(lines) + choose(["", end])).encode(encoding), [case(name) for name in names]


def plain(rows, columns=3):
    heading = ",".join(["time [s]", *(f"emg {n} [mV]" for n in range(1, columns))])
    return [heading, *(f"{n / 1000}" + ",0.123456" * (columns - 1) for n in range(rows))]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "emg.txt"


def test_every_way_of_saving_gives_the_same_signals(path, monkeypatch):
    for seed in range(300):
        monkeypatch.setattr(text, "BLOCK_BYTES", random.Random(seed).choice([1000, 1002, 4096, 1 << 20]))
        content, names = saved(seed)
        path.write_bytes(content)
        signals = read_recording(path).signals
        found = [(signal.name, signal.unit, signal.rate_hz, signal.flaw) for signal in signals]
        assert found == [(name, "µV", 2000, None) for name in names], seed
        assert np.array_equal([signal.values for signal in signals], MICROVOLTS.T), seed


@pytest.mark.parametrize(
    ("delimiter", "marks"), [(",", ",."), ("\t", ",."), (";", ".,"), (";", "\xa0,"), (";", "'.")]
)
def test_thousands_separators_beside_a_decimal_mark(path, delimiter, marks):
    values = [-1234.5, 2345678.25, 9876.0, 12.5]
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
    rows = (delimiter.join([f'"{cell}"' if delimiter in cell else cell] * 2) for cell in cells)
    path.write_text("\n".join([f"a{delimiter}b", *rows]), encoding="utf-8")
    assert [signal.values.tolist() for signal in read_recording(path).signals] == [values] * 2


def test_a_column_of_text_is_not_dropped_silently(path):
    path.write_text("left,right\n0.1,0.2 mV\n0.3,0.4 mV\n")
    assert "'right' holds no numbers, only text such as '0.2 mV'." in read_recording(path).notes


def test_a_code_page_is_never_chosen_silently(path):
    path.write_bytes("\n".join(plain(9)).replace("emg", "Бедро").encode("cp1251"))
    assert "Cyrillic (Windows-1251). If they look wrong" in read_recording(path).notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_messages_name_the_right_line_in_any_block(path, monkeypatch, encoding, end):
    monkeypatch.setattr(text, "BLOCK_BYTES", 100)
    lines = plain(400)
    lines[250] = "0.249,lost,0.1"
    lines[100:100] = [""] * 150
    path.write_bytes(end.join(lines).encode(encoding))
    assert read_recording(path).signals[0].flaw.startswith("line 401 has 'lost'")
    lines[450] += "\0"
    path.write_bytes(end.join(lines).encode(encoding))
    with pytest.raises(BadInput, match="line 451 is not text"):
        read_recording(path)


def test_a_long_file_shows_progress_and_is_never_held_whole(path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 1 << 15)
    path.write_text("\n".join(plain(10_000, 33)))
    shares = []
    tracemalloc.start()
    try:
        signals = read_recording(path, progress=shares.append).signals
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < sum(signal.values.nbytes for signal in signals) + path.stat().st_size / 2
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert np.diff(shares).max() < 0.05


@pytest.mark.parametrize("limit", ["MAX_TEXT_BYTES", "MAX_LINES", "MAX_VALUES", "MAX_CHANNELS"])
def test_too_much_is_refused_before_parsing(path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 20)
    path.write_text("\n".join(plain(50, 33)))
    shares = [0]
    with pytest.raises(BadInput, match=r"over .* shorter part"):
        read_recording(path, progress=shares.append)
    assert max(shares) <= 0.1


def test_a_file_that_shrinks_meanwhile_gets_a_message(path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 1000)
    path.write_text("\n".join(plain(500)))
    with pytest.raises(BadInput, match="changed while"):
        read_recording(path, progress=lambda share: share > 0.5 and path.write_text("1"))

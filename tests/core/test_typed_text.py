"""Plans, exercises, profiles and addresses as people type and save them."""

from typing import Literal

import pytest

from faradic_core import Address, BadInput, Model, parse_toml, validate

COMMENT = "# 300 µs, “gentle”, C:\\temp, [1,5, 2]\n"
TEXT = COMMENT + 'patient = "P-ü1"\ntitle = "Jambe levée à 30°"\ndose = [2.5, 10]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_every_encoding_gives_the_same(encoding, caplog):
    values = parse_toml(TEXT.replace("\n", "\r\n").replace(" = [", "\xa0= [").encode(encoding), "It")
    assert values == {"patient": "P-ü1", "title": "Jambe levée à 30°", "dose": [2.5, 10]}
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("word", "encoding"), [("колено", "cp1251"), ("kříž", "cp1250"), ("ひざ、", "cp932")]
)
def test_another_code_page_is_read_in_a_comment_and_refused_in_an_identity(word, encoding, caplog):
    assert parse_toml(f"a = 1 # {word}".encode(encoding), "It") == {"a": 1} and not caplog.text
    with pytest.raises(BadInput, match=r"line 2.*Save it as UTF-8"):
        parse_toml(f'a = 1\npatient = "{word}"'.encode(encoding), "It")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        (r'emg = "file:C:\Users\emg.txt"', "single quotes"),
        (r'emg = "file:C:\temp\new.txt"', "single quotes"),
        (r'emg = "file:data\run1.txt"', "single quotes"),
        (r'home = "D:\faradic"', "single quotes"),
        ("patient = “P-001”", "curly quotes"),
        ('patient = "P-001”', "curly quotes"),
        ("current_ma = 12,5", "Write 12.5"),
        ("current_ma = { calf = 12,5 }", "Write 12.5"),
        ("width_us = 1,000", "or 1000"),
        ("currents_ma = [10,5, 20]", "Write 10.5 for one number, or 10, 5 for two"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_cure(line, cure):
    with pytest.raises(BadInput, match="line 2") as refusal:
        parse_toml(f"a = 1\n{line}\nb = 2\n".encode(), "It")
    assert cure in str(refusal.value)


def test_a_stray_byte_in_a_comment_leaves_the_rest_as_utf8():
    assert parse_toml(b"# \xb5s\n" + 'patient = "P-ü1"'.encode(), "It") == {"patient": "P-ü1"}


def test_what_is_right_is_left_alone():
    text = r"""
        a = 'file:C:\temp\new.txt'
        b = "file:C:\\temp\\new.txt"
        c = "Step A:\nsit, [1,5, 2]"
        d = [[1,2], [3,4]]
    """
    path = r"file:C:\temp\new.txt"
    expected = {"a": path, "b": path, "c": "Step A:\nsit, [1,5, 2]", "d": [[1, 2], [3, 4]]}
    assert parse_toml(text.encode(), "It") == expected


class Options(Model):
    rate: float | None = None
    mode: Literal["bipolar", "monopolar"] = "bipolar"
    label: str = ""
    windows: dict[str, tuple[float, float]] = {}


def test_a_decimal_comma_is_a_point_only_in_a_number():
    options = validate(Options, {"rate": "0,125", "label": "0,125", "windows": {"m": ["8,1", "15.9"]}})
    assert (options.rate, options.label, options.windows) == (0.125, "0,125", {"m": (8.1, 15.9)})
    with pytest.raises(BadInput, match=r"rate: 1,000 can be read two ways\. Write 1000 or 1\."):
        validate(Options, {"rate": "1,000"})


def test_an_address_may_be_in_any_letter_case():
    options = Address.parse("emg", "X:y?RATE=148,15&Mode=MonoPolar&label=Left").read_options(Options)
    assert (options.rate, options.mode, options.label) == (148.15, "monopolar", "Left")
    with pytest.raises(BadInput, match="each option once"):
        Address.parse("emg", "x:y?rate=1&Rate=2")

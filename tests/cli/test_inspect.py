import json

import pytest


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "recording").write_bytes(content)
        return tmp_path / "recording"

    return write


def test_json_gives_each_channel_as_stored_with_its_gaps(cli, file):
    rows = "".join(f"{ms},{ms % 7},{ms % 5}\n" for ms in (*range(200), *range(250, 450)))
    done = cli("inspect", file(f"time [ms],calf [uV],knee [deg]\n{rows}".encode()), "--json")
    found = json.loads(done.out)
    assert (done.code, found["format"], found["annotations"]) == (0, "delimited text", [])
    assert [(each["name"], each["unit"], each["rate_hz"], each["samples"]) for each in found["channels"]] == [
        ("calf", "µV", 1000, 400),
        ("knee", "deg", 1000, 400),
    ]
    assert found["channels"][0]["gaps"] == [{"before_sample": 200, "missing_s": pytest.approx(0.05)}]


def test_what_is_missing_is_null_and_its_option_is_named(cli, file):
    path = file(b"left,right\n0.5,2.5\n0.1,1.5\n0.7,3.5\n")
    channel = json.loads(cli("inspect", path, "--json").out)["channels"][0]
    assert (channel["unit"], channel["rate_hz"]) == (None, None)
    shown = cli("inspect", path).out
    assert all(word in shown for word in ("right", "--rate", "--unit"))
    assert (
        json.loads(cli("inspect", path, "--rate", "148,15", "--json").out)["channels"][0]["rate_hz"] == 148.15
    )


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"\x89MCAP0\r\n", (), "faradic report"),
        (b"", (), "recording"),
        (b"a\n1\n5\n", ("--rate", "1,000"), "--rate: 1,000 can be read two ways"),
        (b"a\n1\n5\n", ("--rate", "0"), "--rate"),
        (b"time [s],a\n0,1\n0.1,5\n0.2,3\n", ("--rate", "50"), "Correct --rate"),
    ],
)
def test_a_refusal_names_the_cure(cli, file, content, options, words):
    done = cli("inspect", file(content), *options, "--json")
    assert (done.code, done.out) == (2, "") and words in done.err

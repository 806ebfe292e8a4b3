"""Each of the search's ways through the indexes gives what reading every entry would."""

import itertools
import random
from datetime import date

import pytest

from faradic_clinic.audit import search
from faradic_clinic.audit.trail import Trail
from faradic_core import BadInput


def test_search_agrees_with_reading_every_entry(managed, monkeypatch):
    desk, rng, trail = managed.desk, random.Random(1), Trail(managed.desk)
    ids = [managed.save_patient(name).id for name in ("Case Étude", "Case 100%")]
    with desk.writing(None) as session:
        for _ in range(100):
            desk.log(
                session,
                rng.choice(["session.armed", "session.ended", "interlock.tripped"]),
                who=rng.choice(["locum", "therapist"]),
                patient_id=rng.choice([*ids, ""]),
                subject=rng.choice(["s1", "s2"]),
                time=f"2020-0{rng.randint(1, 3)}-15T12:00:00.000000Z",
            )
    everything = trail.search()
    meanings = {
        "LOC": lambda row: row.who == "locum",
        "armed": lambda row: row.action == "session.armed",
        "etude": lambda row: row.patient_id == ids[0],
        "case": lambda row: row.patient_id in ids,
        "s1": lambda row: row.subject == "s1",
        "2020-02": lambda row: row.time.startswith("2020-02"),
        "#20": lambda row: row.number == 20,
        "%';--": lambda row: False,
    }
    monkeypatch.setattr(search, "_RECENT", 10)
    for few, words in itertools.product((2, 1000), itertools.combinations_with_replacement(meanings, 2)):
        monkeypatch.setattr(search, "_FEW", few)
        expected = [row for row in everything if all(meanings[word](row) for word in words)]
        assert trail.search(" ".join(words), limit=12) == expected[:12], words
    wanted = [r for r in everything if r.who == "locum" and "2020-02" < r.time < "2020-03" and r.number < 80]
    days = {"since": date(2020, 2, 14), "until": date(2020, 2, 16)}
    assert wanted and trail.search(who="Locum", before_number=80, **days) == wanted
    early = [row for row in everything if row.time < "2020-03"]
    monkeypatch.setattr(search, "_FEW", 2)
    assert trail.search(until=date(2020, 2, 16), before_number=90) == [r for r in early if r.number < 90]
    assert trail.search(patient_id="') OR ('a' = 'a") == []
    assert trail.search("\0") == trail.search(who="\udc80") == []
    with pytest.raises(BadInput, match="limit"):
        trail.search(limit=0)

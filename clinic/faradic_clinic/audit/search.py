"""Finds entries through indexes alone, so that a rare or absent word costs no more than a common one.

Each word is resolved to the values that it may mean in the indexed columns. An entry must match every word.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Select, func, literal, literal_column, or_, select
from sqlalchemy.orm import Session

from faradic_clinic.audit.chain import head, stamp
from faradic_clinic.store import _folded as folded
from faradic_clinic.tables import AuditEntry, Patient
from faradic_core import BadInput

MAX_WORDS = 8
_RECENT = 5_000  # entries that are simply read, which answers a common word at once
_FEW = 10_000  # entries that can be looked up one by one
_TABLE = AuditEntry.__table__.c
_END_OF_TIME = "9"
_ID = re.compile("[0-9a-f]{32}")


class Wanted(NamedTuple):
    """Entries that have one of the `values` in each column named, and lie in a span of time."""

    values: dict[str, frozenset[Any]]
    since: str = ""
    until: str = _END_OF_TIME

    def both(self, other: "Wanted") -> "Wanted | None":
        values = self.values | {
            name: self.values.get(name, some) & some for name, some in other.values.items()
        }
        since, until = max(self.since, other.since), min(self.until, other.until)
        return Wanted(values, since, until) if since < until and all(values.values()) else None


def distinct(session: Session, name: str) -> list[str]:
    """Jumps from each value to the next in the column's index."""
    column = _TABLE[name]
    found = select(func.min(column).label("value")).cte(recursive=True)
    following = select(func.min(column)).where(column > found.c.value).scalar_subquery()
    found = found.union_all(select(following).where(found.c.value.is_not(None)))
    return sorted(value for value in session.scalars(select(found.c.value)) if value is not None)


def moment(when: date | None, *, end: bool = False) -> str:
    """A date is a whole day, by this computer's clock."""
    if when is None or when.year > 8999:
        return _END_OF_TIME if end or when else ""
    if when.year < 1971:
        return ""
    if not isinstance(when, datetime):
        when = datetime.combine(when + timedelta(days=end), time())
    return stamp(when)


class Search:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._known = {name: distinct(session, name) for name in ("who", "action")}
        self._spans: dict[tuple[str, str], tuple[int, int]] = {}

    def numbers(self, text: str, filters: Wanted, before: int | None, limit: int) -> list[int]:
        """Newest first."""
        words = list(dict.fromkeys(text.split()))
        if len(words) > MAX_WORDS:
            raise BadInput(f"Search for {MAX_WORDS} words at most.")
        readings = [filters]
        for word in words:
            meanings = list(self._meanings(word)) if readings else []
            merged = (reading.both(meaning) for reading in readings for meaning in meanings)
            readings = _widest([each for each in merged if each])
        last, _ = head(self._session)
        top = last if before is None else max(0, min(last, before - 1))
        found: list[int] = []
        # What the recent entries give for one reading may spare another the search of the older ones.
        for wanted in readings:
            found += self._newest(wanted, max(0, top - _RECENT), top, limit, ())
        for wanted in readings:
            found = sorted(set(found), reverse=True)[:limit]
            floor = found[-1] if len(found) == limit else 0
            if floor < top - _RECENT:
                found += self._older(wanted, floor, top - _RECENT, limit)
        return sorted(set(found), reverse=True)[:limit]

    def _meanings(self, word: str) -> Iterator[Wanted]:
        if not word.isprintable():
            return
        plain = folded(word)
        patients = select(Patient.id).where(
            or_(Patient.id == plain, (" " + Patient.search_text).contains(f" {plain}", autoescape=True))
        )
        values: dict[str, set[Any]] = {
            name: {each for each in known if re.search(rf"(^|[\W_]){re.escape(plain)}", folded(each))}
            for name, known in self._known.items()
        }
        values["patient_id"] = set(self._session.scalars(patients))
        for name in ("patient_id", "subject"):  # an erased patient is known here alone
            exact = (select(_TABLE[name]).where(_TABLE[name] == each).limit(1) for each in {word, plain})
            values.setdefault(name, set()).update(*(self._session.scalars(query) for query in exact))
        if number := re.fullmatch(r"#?([0-9]{1,18})", word):
            values["number"] = {int(number[1])}
        yield from (Wanted({name: frozenset(some)}) for name, some in values.items() if some)
        if day := re.fullmatch(r"([0-9]{4})-([0-9]{2})(?:-([0-9]{2}))?", word):
            with suppress(ValueError, OverflowError):
                first = date(int(day[1]), int(day[2]), int(day[3] or 1))
                after = first + timedelta(days=1) if day[3] else (first + timedelta(days=31)).replace(day=1)
                yield Wanted({}, moment(first), moment(after))

    def _older(self, wanted: Wanted, floor: int, top: int, limit: int) -> list[int]:
        """Through the index that leaves the fewest entries to read."""
        values = wanted.values
        for name in ("number", "subject", "patient_id"):
            if name in values and self._few(_among(name, values[name], indexed=True)):
                return self._newest(wanted, floor, top, limit, (name,))
        if (wanted.since, wanted.until) != ("", _END_OF_TIME) and (values or not self._wide(wanted, top)):
            first, last = self._span(wanted.since, wanted.until)
            floor, top = max(floor, first - 1), min(top, last)
        if "subject" in values:
            return self._newest(wanted, floor, top, limit, ("subject",))
        if values.keys() & self._known.keys():
            everyone = {name: frozenset(known) for name, known in self._known.items()}
            return self._newest(wanted._replace(values=everyone | values), floor, top, limit, tuple(everyone))
        return self._newest(wanted, floor, top, limit, tuple(values))

    def _few(self, condition: ColumnElement[bool]) -> bool:
        return self._session.scalar(select(literal(1)).where(condition).offset(_FEW).limit(1)) is None

    def _wide(self, wanted: Wanted, top: int) -> bool:
        """Whether reading back to a span of time is quicker than finding its exact ends."""
        within = select(_TABLE.number).where(_TABLE.time >= wanted.since, _TABLE.time < wanted.until).limit(1)
        first, last = (
            self._session.scalar(within.order_by(order)) or 0 for order in (_TABLE.time, _TABLE.time.desc())
        )
        return last - first > max(_FEW, 2 * (top - last))

    def _span(self, since: str, until: str) -> tuple[int, int]:
        """The first and last numbers in it. An event that waited on disk comes later than its time."""
        if (since, until) not in self._spans:
            number = _TABLE.number + 0
            ends = select(func.min(number), func.max(number)).where(_TABLE.time >= since, _TABLE.time < until)
            first, last = self._session.execute(ends).one()
            self._spans[since, until] = first or 0, last or 0
        return self._spans[since, until]

    def _newest(self, wanted: Wanted, floor: int, top: int, limit: int, index: tuple[str, ...]) -> list[int]:
        query: Select[Any] = select(_TABLE.number).where(_TABLE.number > floor, _TABLE.number <= top)
        if "" not in wanted.values.get("patient_id", {""}):  # far cheaper than a look in a long list
            query = query.where(_TABLE.patient_id != "")
        query = query.where(
            *(_among(name, some, indexed=name in index) for name, some in wanted.values.items())
        )
        if (wanted.since, wanted.until) != ("", _END_OF_TIME):
            query = query.where(_TABLE.time + "" >= wanted.since, _TABLE.time + "" < wanted.until)
        # PostgreSQL would walk the whole table backwards for a value that was common only long ago.
        sort = index and self._session.get_bind().dialect.name == "postgresql"
        order = _TABLE.number + 0 if sort else _TABLE.number
        return list(self._session.scalars(query.order_by(order.desc()).limit(limit)))


def _among(name: str, values: frozenset[Any], *, indexed: bool) -> ColumnElement[bool]:
    """Joining '' to a column hides its index from the planner, which knows less than `Search` does."""
    column = _TABLE[name] if indexed or name == "number" else _TABLE[name] + ""
    # Thousands of parameters take longer to send than the search takes. Only plain ids are written out.
    if name == "patient_id" and all(map(_ID.fullmatch, values)):
        return column.op("IN", is_comparison=True)(literal_column("('" + "','".join(values) + "')"))
    return column.in_(sorted(values))


def _widest(readings: list[Wanted]) -> list[Wanted]:
    """Without those that another includes."""
    kept: list[Wanted] = []
    for each in readings:
        if not any(other.both(each) == each for other in kept):
            kept = [*(other for other in kept if each.both(other) != other), each]
    return kept

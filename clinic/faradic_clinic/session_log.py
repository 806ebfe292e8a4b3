"""One session's events, from its statuses while it runs and from its record afterwards.

An event's id follows from its session and from what happened. So whichever of the two tells of it first, and
however often, the trail holds it once.
"""

import os
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec
import psutil
from filelock import BaseFileLock, FileLock, Timeout

from faradic_clinic.audit.chain import Event, sha256, stamp
from faradic_clinic.letters import OUTBOX, Letter, keep, letters_in
from faradic_clinic.record_files import digest
from faradic_clinic.tables import now
from faradic_core import BadInput, Measure, Results
from faradic_core import messages as m
from faradic_core.devices import Pulse
from faradic_core.lifecycle import Alarm, State
from faradic_core.record_reader import Record, seal

RUNNING = "running"  # within the outbox: a file for each session that has begun and not ended
_ARMED = (State.ARMED, State.RUNNING, State.PAUSED)
_DIED = Alarm("S9", "The application ended without warning.", "Start it again.")


def outcome(status: m.Status, results: Results | None) -> dict[str, Any]:
    """The columns that a session's end fills in."""
    columns = {
        "state": str(status.state),
        "reason": status.reason,
        "duration_s": status.running_s,
        "pulses": status.pulses,
        "charge_mc": status.charge_mc,
    }
    if results:
        fields = Measure.__struct_fields__
        columns["measures"] = [{name: getattr(item, name) for name in fields} for item in results.measures]
        columns["next_settings"] = results.next_settings
    return columns


def _totals(columns: dict[str, Any]) -> dict[str, Any]:
    """What the chain holds of an outcome."""
    return {key: columns[key] for key in ("state", "duration_s", "pulses", "charge_mc")}


def hold(marker: Path) -> BaseFileLock:
    """The system drops the lock when its holder dies. Raises Timeout while that one lives."""
    lock = FileLock(marker.with_suffix(".lock"), timeout=0, mode=0o600, thread_local=False)
    lock.acquire()
    return lock


def let_go(marker: Path, lock: BaseFileLock) -> None:
    marker.unlink(missing_ok=True)
    lock.release()
    with suppress(OSError):
        marker.with_suffix(".lock").unlink()


class SessionLog:
    """`about` is an event of the session, which names it, its patient and its operator."""

    def __init__(self, about: Event) -> None:
        self._about = about
        self._seen: Counter[Alarm | None] = Counter()  # None counts armings
        self._status = m.Status()

    def attribute(self, who: str) -> None:
        self._about = msgspec.structs.replace(self._about, who=who)

    def event(self, action: str, occasion: object = "", **fields: Any) -> Event:
        identity = sha256(ascii((self._about.subject, action, occasion)))[:32]
        fields = {"time": stamp(now()), "new": None, "personal": None, **fields}
        return msgspec.structs.replace(self._about, action=action, id=identity, **fields)

    def news(self, status: m.Status, who: str) -> list[Event]:
        """What has happened since the status before."""
        before, self._status = self._status, status
        armed = [None] if status.state in _ARMED and before.state not in _ARMED else []
        alarms = [alarm for alarm in status.alarms if alarm not in before.alarms]
        return [self._count(self._seen, each, who=who) for each in (*armed, *alarms)]

    def recorded(self, path: Path) -> tuple[list[Event], m.Status | None, Results | None]:
        """The record's armings and interlocks, as far as it can be read, and its ending if it has one."""
        events: list[Event] = []
        ending: dict[str, Any] = {}
        seen: Counter[Alarm | None] = Counter()
        who = self._about.who
        with suppress(BadInput):
            record = Record(path)
            kinds = {"state": State, "alarm": Alarm, "command": m.Command, "end": m.Status}
            for topic, time_s, value in record.entries(**kinds, results=Results):
                ending[topic] = value
                if isinstance(value, m.Arm) and self._about.workstation_id:  # only a clinic has operators
                    who = value.confirmed_by
                elif topic == "alarm" or value is State.ARMED:
                    time = stamp(datetime.fromtimestamp(record.header.epoch_ns / 1e9 + time_s, UTC))
                    events.append(self._count(seen, value if topic == "alarm" else None, who=who, time=time))
        return events, ending.get("end"), ending.get("results")

    def ending(self, record: Path, status: m.Status, results: Results | None, notes: str) -> list[Letter]:
        changes = outcome(status, results) | ({"notes": notes} if notes else {})
        personal = {"reason": status.reason, "notes": notes}
        ended = Letter(self.event("session.ended", new=_totals(changes), personal=personal), changes=changes)
        try:
            return [ended, self.sealed(record)]
        except OSError as error:
            new = {"record": record.name, "problem": error.strerror}
            return [ended, Letter(self.event("record.lost", new=new))]

    def sealed(self, record: Path) -> Letter:
        found = digest(record)
        event = self.event("record.sealed", new={"record": record.name, "sha256": found})
        return Letter(event, changes={"record_sha256": found}, record=record.name)

    def _count(self, seen: Counter[Alarm | None], alarm: Alarm | None, **fields: Any) -> Event:
        seen[alarm] += 1
        if alarm is None:
            return self.event("session.armed", seen[None], new={"arming": seen[None]}, **fields)
        occasion = alarm.interlock, alarm.cause, alarm.cure, seen[alarm]
        new, personal = {"interlock": alarm.interlock}, {"cause": alarm.cause}  # a therapy may word a cause
        return self.event("interlock.tripped", occasion, new=new, personal=personal, **fields)


def close_abandoned(folder: Path) -> int:
    """End each session whose application died. Returns how many must wait for their engine, or the disk."""
    left = 0
    for marker in letters_in(folder / OUTBOX / RUNNING):
        try:
            lock = hold(marker)
        except Timeout:
            continue
        try:
            if marker.exists() and not _close(folder, marker):
                left += 1
            else:
                let_go(marker, lock)
        except (BadInput, OSError):
            left += 1
        finally:
            lock.release()
    return left


def _close(folder: Path, marker: Path) -> bool:
    try:
        began = Letter.read(marker)
        record = folder / "records" / Path(began.event.new["record"]).name
    except (ValueError, KeyError, TypeError):
        marker.replace(folder / OUTBOX / marker.name)  # the outbox sets aside what it cannot use
        return True
    if _being_written(record):
        return False
    log = SessionLog(began.event)
    events, status, results = log.recorded(record)
    if status is None:
        status = m.Status(state=State.FAULTED, reason=_DIED.cause, alarms=(_DIED,))
        with suppress(BadInput):  # it is missing, or has not even its first entry
            status = msgspec.structs.replace(status, **_delivered(Record(record)))
            record.with_suffix(".sealing").unlink(missing_ok=True)
            seal(record, status)
        events = log.recorded(record)[0] or log.news(status, began.event.who)
    for letter in (began, *map(Letter, events), *log.ending(record, status, results, "")):
        keep(folder, letter)
    return True


def _delivered(record: Record) -> dict[str, Any]:
    """The totals of a record that was cut short."""
    pulses, charge_mc, running_s, last_s, running = 0, 0.0, 0.0, 0.0, False
    for topic, time_s, value in record.entries(state=State, pulse=Pulse):
        running_s, last_s = running_s + running * (time_s - last_s), time_s
        if topic == "state":
            running = value is State.RUNNING
        else:
            pulses, charge_mc = pulses + 1, charge_mc + value.current_ma * value.pulse_width_us / 1e6
    return {"pulses": pulses, "charge_mc": charge_mc, "running_s": running_s}


def _being_written(record: Path) -> bool:
    """An engine outlives its application for as long as it takes to stop and to end the record."""
    wanted = os.path.realpath(record)
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if any(f.path == wanted and getattr(f, "mode", "w") != "r" for f in process.open_files()):
                return True
    return False

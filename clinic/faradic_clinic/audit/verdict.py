"""What verification finds."""

from collections.abc import Callable
from dataclasses import dataclass, field

Progress = Callable[[int, int], object]  # how much is done, of how much
MAX_REMARKS = 100


@dataclass(frozen=True)
class Remark:
    entry: int
    text: str
    line: int | None = None  # in a file

    def __str__(self) -> str:
        return f"Entry {self.entry}{f', line {self.line}' if self.line else ''}: {self.text}"


@dataclass(frozen=True)
class Signer:
    workstation_id: str
    name: str
    fingerprint: str
    joined_at: int  # entry numbers
    signed_to: int


@dataclass
class Verdict:
    entries: int = 0
    records: int = 0  # how many were compared with their digests
    clinic_id: str = ""
    fingerprint: str = ""  # of the key that signed the end; without one, the chain alone was checked
    workstations: list[Signer] = field(default_factory=list)
    problems: list[Remark] = field(default_factory=list)  # the earliest ones, in order
    notes: list[Remark] = field(default_factory=list)  # no failure, but an auditor should know

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def summary(self) -> str:
        if self.problems:
            return f"The audit trail is NOT intact. {self.problems[0]}"
        records = f" and {self.records:,} record{'s' * (self.records != 1)}" if self.records else ""
        counted = f"{self.entries:,} {'entry' if self.entries == 1 else 'entries'}{records}"
        if self.fingerprint:
            return f"The audit trail is intact: {counted}, signed by the key {self.fingerprint}."
        return (
            f"The chain is whole: {counted}. Nothing is signed, as in an open installation, so the chain "
            "alone was checked. One that was cut short or written anew could pass."
        )

    def fail(self, remark: Remark) -> None:
        self.problems = sorted([*self.problems, remark], key=lambda each: each.entry)[:MAX_REMARKS]

    def note(self, remark: Remark) -> None:
        self.notes = [*self.notes, remark][-MAX_REMARKS:]

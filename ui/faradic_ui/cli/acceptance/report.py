"""What a bench acceptance found, as data and as text."""

from typing import Literal

from msgspec import Struct

Verdict = Literal["passed", "failed", "skipped", "noted"]


class Check(Struct):
    step: str
    what: str
    expected: str
    found: float | str
    verdict: Verdict


class Answer(Struct):
    key: str
    question: str
    how: str
    answer: str = ""  # empty while the question is open


class Recorded(Struct):
    step: str
    path: str
    sha256: str
    pulses: int


class Report(Struct, kw_only=True):
    verdict: Literal["passed", "failed", "incomplete"] = "incomplete"
    simulated: bool
    statement: str = ""
    date: str
    address: str
    device: str
    checked_against: str
    versions: dict[str, str]
    operator: str = ""  # who logged in, in a managed clinic
    details: dict[str, str] = {}
    stopped: str = ""  # why it ended early
    checks: list[Check] = []
    questions: list[Answer] = []
    records: list[Recorded] = []

    def conclude(self) -> None:
        verdicts = {check.verdict for check in self.checks}
        unsettled = sum(not each.answer for each in self.questions)
        partial = self.stopped or "skipped" in verdicts or (unsettled and not self.checks)
        self.verdict = "failed" if "failed" in verdicts else "incomplete" if partial else "passed"
        sentences = (
            self.simulated
            and "SIMULATED DEVICE. This was a rehearsal, and shows nothing about any hardware.",
            self.stopped,
            not (self.checks or self.stopped)
            and "Nothing was measured: it holds only the engineer's answers.",
            unsettled and f"{unsettled} of {len(self.questions)} questions remain open.",
        )
        self.statement = " ".join(sentence for sentence in sentences if sentence)

    def text(self) -> str:
        facts = {
            "Device": f"{self.device} at {self.address}",
            "Driver checked against": self.checked_against,
            "Date": self.date,
            "Versions": ", ".join(f"{name} {version}" for name, version in self.versions.items()),
            "Logged in": self.operator,
            **{name.capitalize(): value for name, value in self.details.items()},
        }
        lines = [f"Bench acceptance: {self.verdict.upper()}", self.statement, ""]
        lines += [f"{name}: {value}" for name, value in facts.items() if value]
        step = ""
        for check in self.checks:
            if check.step != step:
                lines += ["", step := check.step]
            found = f"{check.found:g}" if isinstance(check.found, float) else check.found
            lines.append(f"  {check.verdict.upper():<8}{check.what}: {found} (expected: {check.expected})")
        for each in self.questions:
            lines += ["", each.question, f"  How: {each.how}", f"  Answer: {each.answer or 'STILL OPEN'}"]
        for record in self.records:
            lines += ["", f"Record of '{record.step}', {record.pulses} pulses: {record.path}"]
            lines.append(f"  SHA-256 {record.sha256}")
        return "\n".join(lines) + "\n"

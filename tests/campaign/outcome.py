"""What one session of the campaign came to, and the report over many."""

from collections import Counter
from dataclasses import dataclass, field

from tests.campaign.judge import Finding


@dataclass
class Outcome:
    seed: int
    scenario: str  # the therapy, a slash, and its mode
    faults: list[str] = field(default_factory=list)
    pulses: int = 0
    flowing: bool = False  # pulses were flowing when a fault struck
    resumed: bool = False  # pulses flowed again after a halt and re-arming
    findings: list[Finding] = field(default_factory=list)
    error: str = ""  # an exception that escaped
    story: list[str] = field(default_factory=list)  # what the harness did, and when
    not_tried: str = ""  # why a real session gave its fault nothing to stop
    lag_ms: float | None = None  # the most that a real session's harness overslept, from fault to deadline

    @property
    def failures(self) -> list[str]:
        found = [f"{f.rule} at {f.time_s:.3f} s: {f.text}" for f in self.findings if not f.beyond_host]
        return [*found, self.error] if self.error else found


def summarise(outcomes: list[Outcome]) -> dict:
    beyond: dict[str, list[int]] = {}
    for outcome in outcomes:
        for why in {finding.beyond_host for finding in outcome.findings} - {""}:
            beyond.setdefault(why, []).append(outcome.seed)
    flowing = Counter(outcome.scenario for outcome in outcomes if outcome.flowing)
    return {
        "sessions": len(outcomes),
        "flowing_at_a_fault": flowing.total(),
        "resumed": sum(outcome.resumed for outcome in outcomes),
        "pulses": sum(outcome.pulses for outcome in outcomes),
        "scenarios": {
            name: {"sessions": count, "flowing_at_a_fault": flowing[name]}
            for name, count in sorted(Counter(outcome.scenario for outcome in outcomes).items())
        },
        "faults": dict(sorted(Counter(fault for outcome in outcomes for fault in outcome.faults).items())),
        "beyond_the_host": beyond,
        "not_tried": {o.seed: o.not_tried for o in outcomes if o.not_tried},
        "lag_ms": {o.seed: o.lag_ms for o in outcomes if o.lag_ms is not None},
        "failed": [
            {"seed": o.seed, "scenario": o.scenario, "failures": o.failures, "story": o.story}
            for o in outcomes
            if o.failures
        ],
    }


def describe(kind: str, summary: dict) -> str:
    faults, flowing = summary["faults"], summary["flowing_at_a_fault"]
    lines = [
        f"{kind}: {summary['sessions']} sessions, {len(summary['failed'])} failed, {summary['took_s']:.0f} s",
        f"  {sum(faults.values())} faults of {len(faults)} kinds, {summary['pulses']} pulses",
        f"  {flowing} had pulses flowing at a fault; {summary['resumed']} resumed after a halt",
    ]
    for name, counts in summary["scenarios"].items():
        lines.append(f"  {name:32} {counts['sessions']:5} sessions {counts['flowing_at_a_fault']:5} flowing")
    for why, seeds in summary["beyond_the_host"].items():
        lines.append(f"  Beyond the host in {len(seeds)}, such as seed {seeds[0]}: {why}")
    if lags_ms := sorted(summary["lag_ms"].values()):
        lines.append(
            f"  The harness lagged by {lags_ms[len(lags_ms) // 2]} ms (median), {lags_ms[-1]} at most"
        )
    for seed, why in summary["not_tried"].items():
        lines.append(f"  NOT TRIED seed {seed} (lag {summary['lag_ms'][seed]} ms): {why}")
    for failed in summary["failed"]:
        lines.append(
            f"  FAILED seed {failed['seed']} ({failed['scenario']}): {'; '.join(failed['failures'])}"
        )
        lines += [f"      {line}" for line in failed["story"]]
    return "\n".join(lines)

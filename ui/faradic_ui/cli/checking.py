"""`faradic plugins check`."""

from collections import Counter

from faradic_clinic.licences import identify
from faradic_core import BadInput
from faradic_core.errors import suggest
from faradic_core.plugins import installed
from faradic_sim.conformance.contained import check_contained
from faradic_ui.cli.login import admit_plugins
from faradic_ui.cli.output import print_result, printable, say


def check(plugin: str, timeout_s: float, as_json: bool) -> int:
    """Returns the exit code."""
    if not timeout_s > 0:
        raise BadInput("--timeout: give a number of seconds above 0.")
    kind, name = identify(plugin)
    if name not in installed(kind):
        raise BadInput(f"no {kind} named '{name}' is installed. {suggest(name, installed(kind))}")
    admit_plugins()
    findings = []
    for finding in check_contained(kind, name, timeout_s):
        findings.append(finding)
        line = f"{finding.outcome:8}{finding.check}: {' '.join(finding.detail.split())}"
        if as_json:
            say(line)
        else:
            print(printable(line), flush=True)
    counts = Counter(finding.outcome for finding in findings)
    tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
    passed = not counts["failed"]
    document = {"name": name, "kind": kind, "passed": passed, "findings": findings}
    print_result(
        document, f"The {kind} {name} {'conforms' if passed else 'does not conform'}: {tally}.", as_json
    )
    return 0 if passed else 1

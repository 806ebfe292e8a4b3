"""Chooses the checks for a plugin."""

from collections.abc import Iterator

from faradic_core.plugins import Kind, Plugin
from faradic_sim.conformance.finding import Finding


def check(kind: Kind, plugin: Plugin) -> Iterator[Finding]:
    if kind == "driver":
        from faradic_sim.conformance.driver import check_driver

        return check_driver(plugin)
    from faradic_sim.conformance.therapy import check_therapy

    return check_therapy(plugin)

"""The CycloneDX list of what a user's installation holds: the development tools are left out."""

import json
import subprocess
import sys
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

SPECIFICATION = "1.6"
INSTALLERS = ("pip", "setuptools")  # every virtual environment may hold them, but no session runs them


def needs(requirement):
    """What each package needs on this platform, from `requirement` down."""
    graph, seen, waiting = {}, set(), [Requirement(requirement)]
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        for extra in ("", *wanted.extras):
            if (name, extra) not in seen:
                seen.add((name, extra))
                listed = map(Requirement, metadata.requires(name) or ())
                needed = [one for one in listed if not one.marker or one.marker.evaluate({"extra": extra})]
                graph.setdefault(name, set()).update(canonicalize_name(one.name) for one in needed)
                waiting += needed
    return graph


def without_addresses(node):
    if isinstance(node, list):
        return [without_addresses(item) for item in node]
    if isinstance(node, dict):
        dropped = ("externalReferences", "url", "$schema", "properties")
        return {key: without_addresses(value) for key, value in node.items() if key not in dropped}
    return node


def for_users(environment):
    """Cuts the list of a development environment down to a user's."""
    bom, graph = without_addresses(environment), needs("faradic[lsl]")
    scopes = dict.fromkeys(INSTALLERS, "excluded") | dict.fromkeys(graph, "optional")
    scopes |= dict.fromkeys(needs("faradic"), "required")
    listed = {canonicalize_name(component["name"]): component for component in bom["components"]}
    kept = {name: one | {"scope": scopes[name]} for name, one in listed.items() if name in scopes}
    kept.pop("faradic", None)
    references = {name: one["bom-ref"] for name, one in kept.items()}
    references["faradic"] = bom["metadata"]["component"]["bom-ref"]
    bom["components"] = list(kept.values())
    bom["dependencies"] = [
        {"ref": references[name], "dependsOn": sorted(references[other] for other in graph.get(name, ()))}
        for name in sorted(references.keys() | graph.keys())
    ]
    return bom


def software(root):
    """The list as JSON, and what is wrong with it."""
    from cyclonedx.schema import SchemaVersion  # slow to import
    from cyclonedx.validation.json import JsonStrictValidator

    command = [sys.executable, "-m", "cyclonedx_py", "environment", "--pyproject", "pyproject.toml"]
    command += ["--spec-version", SPECIFICATION, "--short-PURLs", "--no-validate"]
    listing = subprocess.run(command, cwd=root, capture_output=True)  # validated below, once it is cut
    if listing.returncode:
        sys.stderr.buffer.write(listing.stderr)
        return "", ["The software could not be listed"]
    bom = for_users(json.loads(listing.stdout))
    text = json.dumps(bom, indent=1) + "\n"
    problems = [f"{one['name']} declares no licence" for one in bom["components"] if not one.get("licenses")]
    if error := JsonStrictValidator(SchemaVersion.from_version(SPECIFICATION)).validate_str(text):
        problems.append(f"The list of software is not valid CycloneDX: {str(error).splitlines()[0]}")
    return text, problems

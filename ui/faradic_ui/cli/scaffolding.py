"""`faradic plugins new`."""

import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from faradic_ui.cli.output import print_json
from faradic_ui.scaffold import NewPlugin


def _spelt(name: str, path: Path) -> str:
    """A program of this environment. Another's pip would search an index for Faradic, which is on none."""
    found = shutil.which(name)
    if found and Path(found).parent == path.parent:
        return name
    return subprocess.list2cmdline([path]) if sys.platform == "win32" else shlex.quote(str(path))


def new(typed: str, driver: bool, as_json: bool) -> None:
    plugin = NewPlugin.named("driver" if driver else "therapy", typed)
    plugin.write()
    python = _spelt("python", Path(sys.executable))
    faradic = _spelt("faradic", Path(sysconfig.get_path("scripts"), "faradic"))
    commands = [
        f'{python} -m pip install -e "./{plugin.folder}[test]"',
        f"{faradic} plugins check {plugin.name}",
        f"{python} -m pytest ./{plugin.folder}",
        f"{faradic} {'emulate' if driver else 'demo'} {plugin.name}",
    ]
    if as_json:
        folder = str(plugin.folder.resolve())
        print_json({"name": plugin.name, "kind": plugin.kind, "folder": folder, "next": commands})
    else:
        print(f"Wrote the {plugin.kind} {plugin.name} in ./{plugin.folder}. Its README.md is a guide. Next:")
        print(*(f"  {command}" for command in commands), sep="\n")

"""Writes a new plugin's package from the templates beside this file."""

import keyword
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from string import Template

from faradic_core import BadInput
from faradic_core.plugins import GROUPS, Kind, installed

_TEMPLATES = Path(__file__).parent
_LONGEST_NAME = 32


@dataclass(frozen=True)
class NewPlugin:
    kind: Kind
    name: str
    folder: Path

    @classmethod
    def named(cls, kind: Kind, typed: str) -> "NewPlugin":
        """The folder is spelt as typed. The plugin's name is that in lower case, with _ for -."""
        if len(typed) > _LONGEST_NAME or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", typed):
            raise BadInput(
                f"'{typed}' cannot name a plugin. Use up to {_LONGEST_NAME} letters (a to z) and digits, "
                "beginning with a letter, with one _ or - between words, as in drop_foot."
            )
        name = typed.lower().replace("-", "_")
        if keyword.iskeyword(typed) or keyword.iskeyword(name):
            raise BadInput(f"'{typed}' is a Python keyword. Choose another name.")
        if (kind, name) == ("driver", "sim"):
            raise BadInput("'sim' begins the address of every emulated device. Choose another name.")
        for other in GROUPS:
            if name in installed(other):
                raise BadInput(f"a {other} named '{name}' is already installed. Choose another name.")
        return cls(kind, name, Path(typed))

    @property
    def package(self) -> str:
        """With the kind in it, so that neither `json` nor `core` shadows anything."""
        return f"faradic_{self.kind}_{self.name}"

    def write(self) -> None:
        """All of it or none, and never into a folder that exists."""
        files = dict(self._files())
        try:
            self.folder.mkdir()
            try:
                for path, text in files.items():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_text(text, encoding="utf-8")
            except BaseException:
                shutil.rmtree(self.folder, ignore_errors=True)
                raise
        except FileExistsError:
            raise BadInput(f"./{self.folder} already exists. Choose another name, or move it away.") from None
        except OSError as error:
            raise BadInput(
                f"./{self.folder} cannot be written ({error.strerror}). Run this in another folder."
            ) from None

    def _files(self) -> Iterator[tuple[Path, str]]:
        words = {
            "name": self.name,
            "title": self.name.replace("_", " ").capitalize(),
            "kind": self.kind,
            "group": GROUPS[self.kind],
            "package": self.package,
            "distribution": self.package.replace("_", "-"),
            "faradic_version": version("faradic"),
        }
        for root in (_TEMPLATES / "common", _TEMPLATES / self.kind):
            for template in root.rglob("*.tmpl"):
                path = template.relative_to(root).with_suffix("").as_posix()
                path = re.sub(r"^package\b", f"src/{self.package}", path)
                yield self.folder / path, Template(template.read_text(encoding="utf-8")).substitute(words)

"""A digest of a plugin's installed files, made without running any of them. Its recipe is a stored format."""

import hashlib
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import EntryPoint
from pathlib import Path

from faradic_clinic.licences.document import Files
from faradic_clinic.signing import canonical
from faradic_core import BadInput

OURS = "faradic"  # the distribution that holds the platform itself


def measure(point: EntryPoint) -> Files:
    """Covers the entry point's package, and the other code that a third party's distribution lists."""
    modules = {_root(point.module)}
    if point.dist and point.dist.name != OURS:
        for path in point.dist.files or ():
            parts = (*path.parts[:-1], path.name.partition(".")[0])
            code = path.suffix in (".py", ".so", ".pyd") and all(map(str.isidentifier, parts))
            module = ".".join(parts)
            shim = module.startswith(("__editable__", "_editable_"))  # differs from computer to computer
            if code and not shim and not any(module.startswith(f"{known}.") for known in modules):
                modules.add(_root(module))
    return Files(modules=tuple(sorted(modules)), sha256=digest(point, modules))


def digest(point: EntryPoint, modules: Iterable[str]) -> str:
    """Raises BadInput if the files cannot be found or read."""
    try:
        files = sorted(file for name in {*modules, _root(point.module)} for file in _module_files(name))
    except OSError as error:
        raise BadInput(f"{error.filename} cannot be read: {error.strerror}") from None
    content = {"entry_point": [point.group, point.name, point.module, point.attr or ""], "files": files}
    return hashlib.sha256(canonical(content).encode()).hexdigest()


def _root(module: str) -> str:
    """Its outermost package. A namespace that others may share counts only if the module lies loose in it."""
    for name, spec in _specs(module):
        if spec.origin:
            return name if spec.submodule_search_locations else name.rpartition(".")[0] or name
    return module


def _specs(module: str) -> Iterator[tuple[str, ModuleSpec]]:
    """Where Python would find each level. `importlib.util.find_spec` would import the parents."""
    name, within = "", None
    for part in module.split("."):
        name = f"{name}.{part}".removeprefix(".")
        # PathFinder gets the bare name, or it would look for a nested namespace's parent in sys.modules.
        specs = (finder.find_spec(part if finder is PathFinder else name, within) for finder in sys.meta_path)
        if (spec := next(filter(None, specs), None)) is None:
            raise BadInput(f"the module {name} is missing")
        within = list(spec.submodule_search_locations or ())
        yield name, spec


def _module_files(module: str) -> Iterator[tuple[str, str]]:
    *_, (_, spec) = _specs(module)
    label = module.replace(".", "/")
    # An editable install may add a placeholder, which is no folder, to a package's path.
    folders = [path for path in map(Path, spec.submodule_search_locations or ()) if path.is_dir()]
    for folder in folders:
        yield from _walk(folder, label, ())
    if not folders:
        origin = Path(spec.origin or "")
        if not origin.is_file():
            raise BadInput(f"the module {module} is not installed as ordinary files")
        yield from _walk(origin, label + "".join(origin.suffixes), ())


def _walk(path: Path, label: str, above: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    """Follows links, as an import would."""
    label = unicodedata.normalize("NFC", label)  # file systems differ in how they spell accents
    if path.is_file():
        with path.open("rb") as file:
            yield label, hashlib.file_digest(file, "sha256").hexdigest()
    elif path.is_dir() and (real := path.resolve()) not in above:
        for child in path.iterdir():
            if child.name != "__pycache__":
                yield from _walk(child, f"{label}/{child.name}", (*above, real))
    else:  # a pipe, a broken link or a loop
        yield label, ""

"""The licence file. Its values are signed, not its bytes, so it survives being saved again."""

import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from packaging.specifiers import InvalidSpecifier, SpecifierSet
from pydantic import AfterValidator, Field, field_validator, model_validator

from faradic_clinic.settings import one_line
from faradic_clinic.signing import SigningKey, is_signed
from faradic_core import BadInput, Model, validate
from faradic_core.plugins import Kind

VERSION = 1
MAX_BYTES = 256 * 1024
LICENCE, PUBLIC_KEY, SECRET_KEY = "faradic-licence", "faradic-public-key", "faradic-secret-key"
_CALLED = {LICENCE: "a licence", PUBLIC_KEY: "an issuer's public key", SECRET_KEY: "an issuer's secret key"}
_PURPOSE = "licence"


Name = Annotated[str, AfterValidator(lambda text: one_line(text, "name")), Field(min_length=1)]


class Files(Model):
    modules: tuple[Annotated[str, Field(pattern=r"^\w+(\.\w+)*$")], ...] = Field(min_length=1)
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")


class Grant(Model):
    """One plugin in a licence. What is left empty is left free."""

    kind: Kind
    name: Name
    versions: str = ""
    distribution: str = Field(default="", pattern=r"^[A-Za-z0-9._-]*$")
    files: Files | None = None

    @field_validator("versions")
    @classmethod
    def _is_a_range(cls, versions: str) -> str:
        try:
            SpecifierSet(versions)
        except InvalidSpecifier:
            raise ValueError(f"'{versions:.60}' is not a range of versions. Write, say, >=1.2,<2.") from None
        return versions

    def __str__(self) -> str:
        return f"{self.kind}:{self.name}{self.distribution and '@'}{self.distribution}{self.versions}"


class Licence(Model):
    id: str = Field(pattern=r"^[0-9a-f]{32}$")
    issuer: Name
    issuer_key: str
    clinic: Name
    clinic_id: str = Field(default="", pattern=r"^[0-9a-f]*$")
    valid_from: date  # days in UTC, both included
    valid_until: date
    plugins: tuple[Grant, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        if self.valid_until < self.valid_from:
            raise ValueError(f"it would end ({self.valid_until}) before it begins. Choose a later end.")
        return self

    def signed(self, key: SigningKey) -> str:
        """The text of its file."""
        content = envelope(LICENCE, licence=self.model_dump(mode="json", exclude_defaults=True))
        return readable({**content, "signature": key.sign(_PURPOSE, content)})


@dataclass(frozen=True)
class Document:
    licence: Licence
    text: str  # in ASCII, which any database can hold
    intact: bool  # signed, as it stands, by the key that it names

    @classmethod
    def parse(cls, source: str | bytes) -> Self:
        whole = parse(source, LICENCE)
        content = {key: value for key, value in whole.items() if key != "signature"}
        terms, signature = content.get("licence"), whole.get("signature")
        try:
            licence = validate(Licence, terms if isinstance(terms, dict) else {})
        except BadInput as error:
            first = str(error).partition("\n")[0]
            raise BadInput(
                f"The licence was edited or damaged. Ask its issuer for a copy. ({first})"
            ) from None
        intact = isinstance(signature, str) and is_signed(licence.issuer_key, signature, _PURPOSE, content)
        return cls(licence, json.dumps(whole), intact)


def envelope(form: str, **content: object) -> dict[str, object]:
    return {"format": form, "version": VERSION, **content}


def readable(content: object) -> str:
    """In ASCII, which no editor's or mail program's code page can spoil."""
    return json.dumps(content, indent=2) + "\n"


def read_file(path: Path) -> bytes:
    """Never reads much more than a licence or a key can hold."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def parse(source: Path | str | bytes, form: str) -> dict[str, Any]:
    """A file, or its content, that must be of the format `form`."""
    raw = read_file(source) if isinstance(source, Path) else source
    wrong = f"{source if isinstance(source, Path) else 'This'} is not {_CALLED[form]}"
    if len(raw) > MAX_BYTES:
        raise BadInput(f"{wrong}: it is larger than {MAX_BYTES // 1024} KiB. Choose the right file.")
    try:
        text = raw if isinstance(raw, str) else raw.decode(json.detect_encoding(raw))
        text = text.removeprefix("\ufeff").replace("\xa0", " ")  # mail indents with no-break spaces
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except BadInput as error:
        raise BadInput(f"{wrong}: {error}. Ask its issuer for a copy.") from None
    except (ValueError, RecursionError):
        raise BadInput(f"{wrong}, or it is damaged. Choose the right file, or ask for a copy.") from None
    found = str(content.get("format")) if isinstance(content, dict) else ""
    if found != form:
        instead = f": it is {_CALLED[found]}" if found in _CALLED else ""
        cure = "Choose the file that ends in .pub." if form == PUBLIC_KEY else "Choose the right file."
        raise BadInput(f"{wrong}{instead}. {cure}")
    if content.get("version") != VERSION:
        raise BadInput(f"{wrong} of version {VERSION}, which this Faradic reads. Update Faradic.")
    return dict(content)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a repeated key, a reader could see one value while the signature covers another."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise BadInput(f"it gives {key!r:.60} twice")
        found[key] = value
    return found

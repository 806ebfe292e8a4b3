"""An issuer's work, which needs no clinic and no login."""

import base64
import os
import re
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

from pydantic import field_validator

from faradic_clinic.licences import digest, document
from faradic_clinic.licences.document import PUBLIC_KEY, SECRET_KEY, Document, Grant, Licence, Name
from faradic_clinic.private_files import write_private
from faradic_clinic.signing import SigningKey, fingerprint
from faradic_clinic.tables import new_id, now
from faradic_core import BadInput, Model, suggest, validate
from faradic_core.plugins import GROUPS, Kind, installed

DEFAULT_DAYS = 365
_GRANT = re.compile(r"(?P<plugin>[^@<>=!~\s]+)\s*(?:@\s*(?P<distribution>[\w.-]+))?\s*(?P<versions>.*)", re.S)


class IssuerKey(Model):
    name: Name
    public_key: str

    @field_validator("public_key")
    @classmethod
    def _is_a_key(cls, key: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9+/]{43}=", key):
            raise ValueError("it is damaged. Ask the issuer for a copy.")
        return base64.b64encode(base64.b64decode(key)).decode()  # one spelling for each key

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.public_key)


def public_path(secret_path: Path) -> Path:
    return secret_path.parent / f"{secret_path.name.removesuffix('.key')}.pub"


def keygen(path: Path, name: str) -> IssuerKey:
    """Write a secret key to `path` and its public half to `public_path(path)`. Overwrites neither."""
    key = SigningKey.generate()
    issuer = validate(IssuerKey, {"name": name, "public_key": key.public})
    _create(path, document.envelope(SECRET_KEY, name=issuer.name, secret_key=key.secret))
    try:
        _create(public_path(path), document.envelope(PUBLIC_KEY, **issuer.model_dump()))
    except BadInput:
        path.unlink()
        raise
    return issuer


def _create(path: Path, content: object) -> None:
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(document.readable(content).encode())
            file.flush()
            os.fsync(file.fileno())
    except FileExistsError:
        raise BadInput(f"{path} exists, and a key is never overwritten. Choose another name.") from None
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}. Check the folder and the disk.") from None


def read_issuer(source: Path | str | bytes) -> IssuerKey:
    """From a public key's file, or its content."""
    content = document.parse(source, PUBLIC_KEY)
    return validate(IssuerKey, {key: content.get(key) for key in IssuerKey.model_fields})


def identify(plugin: str) -> tuple[Kind, str]:
    """From `KIND:NAME`, or from the name alone if that is installed as one kind only."""
    prefix, _, name = plugin.rpartition(":")
    kinds = [kind for kind in GROUPS if (kind == prefix if prefix else name in installed(kind))]
    if len(kinds) == 1:
        return kinds[0], name
    either = f"therapy:{name} or driver:{name}"
    if kinds or prefix:
        raise BadInput(f"'{plugin}' does not say which kind of plugin is meant. Write {either}.")
    near = suggest(name, [*installed("therapy"), *installed("driver")])
    raise BadInput(f"No plugin named '{name}' is installed. {near} If it is elsewhere, write {either}.")


def grant(text: str, *, with_digest: bool = False) -> Grant:
    """From `[KIND:]NAME[@DISTRIBUTION][VERSIONS]`. A digest is of the files on this computer."""
    if not (match := _GRANT.fullmatch(text.strip())):
        raise BadInput(f"'{text}' names no plugin. Write NAME, or with versions 'NAME>=1.2,<2'.")
    kind, name = identify(match["plugin"])
    values = {"kind": kind, "name": name, "versions": match["versions"]}
    values["distribution"] = match["distribution"] or ""
    if with_digest:
        points = installed(kind).get(name, [])
        if len(points) != 1:
            raise BadInput(f"A digest of '{name}' needs its files. Install it here, from one package only.")
        try:
            values["files"] = digest.measure(points[0])
        except BadInput as error:
            raise BadInput(f"No digest of '{name}' can be made: {error}. Reinstall it.") from None
        values["distribution"] = values["distribution"] or points[0].dist.name
    return validate(Grant, values, f"{name}: ")


def issue(
    key_path: Path,
    clinic: str,
    plugins: Sequence[Grant],
    *,
    clinic_id: str = "",
    valid_from: date | None = None,
    valid_until: date | None = None,
) -> str:
    """The text of a new licence: by default from today, for a year."""
    secret = document.parse(key_path, SECRET_KEY)
    key = SigningKey(str(secret.get("secret_key")))
    try:
        public_key = key.public
    except ValueError:
        raise BadInput(f"The key in {key_path} is damaged. Restore it, or make a new one.") from None
    first = valid_from or now().date()
    terms = {
        "id": new_id(),
        "issuer": secret.get("name"),
        "issuer_key": public_key,
        "clinic": clinic,
        "clinic_id": clinic_id,
        "valid_from": first,
        "valid_until": valid_until or first + min(timedelta(DEFAULT_DAYS), date.max - first),
        "plugins": plugins,
    }
    return validate(Licence, terms).signed(key)


def save(path: Path, text: str) -> Licence:
    """Replaces an older licence, but no other file: a slip must not destroy a key."""
    licence = Document.parse(text).licence
    try:
        if path.is_file() and path.stat().st_size:
            document.parse(path, document.LICENCE)
    except BadInput:
        raise BadInput(f"{path} exists, and is not a licence. Choose another name.") from None
    write_private(path, text.encode())
    return licence

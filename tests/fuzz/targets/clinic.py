"""A clinic's files. The seeds are the stored formats."""

import base64
import io
import json
import shutil
import tempfile
import zipfile
import zlib
from functools import cache
from pathlib import Path

import msgspec

from faradic_clinic import Clinic
from faradic_clinic.audit.checkpoints import Signed
from faradic_clinic.audit.export import verify_file
from faradic_clinic.backup import restore
from faradic_clinic.backup.archive import MANIFEST, MARK, TABLES, Packer
from faradic_clinic.backup.restoring import check_backup
from faradic_clinic.licences import document, issuing
from faradic_clinic.signing import SigningKey
from faradic_clinic.workstation import Workstation
from faradic_core import BadInput
from faradic_core.folders import WORKSTATION_FILE
from tests.formats import FOLDER
from tests.fuzz.mutator import JOINT
from tests.fuzz.target import Target, contents, saved, texts, typed

STORED = FOLDER / "v1"
_KEY = SigningKey(base64.b64encode(bytes(32)).decode())
_PUBLIC = document.readable(document.envelope(document.PUBLIC_KEY, name="Issuer", public_key=_KEY.public))
_SECRET = document.readable(document.envelope(document.SECRET_KEY, name="Issuer", secret_key=_KEY.secret))


def _audit(data):
    if problems := verify_file(saved(data)).problems:
        raise BadInput(problems)


def _checkpoint(data):
    if signed := Signed.parse(data):
        signed.is_by(_KEY.public)
        signed.against(30, str)


@cache
def _backup():
    """The stored backup's manifest and tables, without its records."""
    with zipfile.ZipFile(STORED / "clinic.backup") as archive:
        tables = {name: archive.read(name) for name in archive.namelist() if name.startswith(TABLES)}
        return {**json.loads(archive.read(MANIFEST)), "members": {}}, tables


def _backup_parts():
    manifest, tables = _backup()
    return [JOINT.join([json.dumps(manifest).encode(), *tables.values()])]


def _packed(data):
    """A backup whose digests are right, whatever its manifest and tables say."""
    manifest, *tables = data.split(JOINT)
    packer = Packer(file := io.BytesIO(), MARK)
    for name, content in zip(_backup()[1], tables, strict=False):
        packer.add(name, [content])
    members = b'"members": ' + msgspec.json.encode(packer.members)
    packer.add(MANIFEST, [manifest.replace(b'"members": {}', members)])
    packer.close()
    return file.getvalue()


def _restore(data):
    with tempfile.TemporaryDirectory(dir=".") as folder:
        restore(saved(_packed(data)), Path(folder).absolute())


@cache
def _clinic():
    shutil.copytree(STORED / "home", "home")
    return Clinic(Path("home").absolute())


def _letters():
    (plain,) = (path.read_bytes() for path in (STORED / "home" / "outbox").iterdir())
    with zipfile.ZipFile(STORED / "clinic.backup") as archive:
        row = json.loads(archive.read(f"{TABLES}sessions.jsonl").splitlines()[0])
    event = json.loads(plain)["event"] | {"patient_id": row["patient_id"], "subject": row["id"]}
    began = {key: value for key, value in row.items() if key != "started_at"} | {"id": "1" * 32}
    more = ({"began": began | {"record_name": "new.mcap"}}, {"changes": {"pulses": 4, "duration_s": 1.5}})
    return [plain, *(json.dumps({"event": event, **each}).encode() for each in more)]


def _letter(data):
    """Each is delivered or set aside, and none blocks those behind it."""
    outbox, path = _clinic().outbox, Path("home/outbox/1.json")
    # The trail passes over an id that it has seen.
    saved(data.replace(b"7923298446a34d4c", b"%016x" % (zlib.crc32(data))), path)
    outbox.deliver_events()
    assert not path.exists()


TARGETS = {
    "workstation": Target(
        lambda data: Workstation.load(saved(data, WORKSTATION_FILE).parent),
        contents(STORED / "home" / WORKSTATION_FILE),
        cost=2,
    ),
    "licence": Target(document.Document.parse, contents(STORED / "clinic.licence"), cost=2),
    "licence/grant": Target(
        lambda data: issuing.grant(typed(data)), texts("therapy:mecfes@faradic>=0.1,<2", "dot"), cost=10
    ),
    "key/public": Target(issuing.read_issuer, texts(_PUBLIC), cost=2),
    "key/secret": Target(
        lambda data: issuing.issue(saved(data), "Clinic", [document.Grant(kind="driver", name="dot")]),
        texts(_SECRET),
        cost=2,
    ),
    "checkpoint": Target(_checkpoint, contents(STORED / "home" / "checkpoint.json"), ()),
    "audit": Target(_audit, contents(STORED / "audit.jsonl"), cost=5),
    "backup/zip": Target(
        lambda data: check_backup(saved(data)), lambda: [_packed(_backup_parts()[0])], cost=4
    ),
    "backup/rows": Target(_restore, _backup_parts, cost=60),
    "letter": Target(_letter, _letters, (), cost=15),
}

"""Where Faradic stores things, and the system-wide policy that can pin it."""

import os
import sys
from pathlib import Path

import platformdirs

from faradic_core.errors import BadInput, Model, validate
from faradic_core.toml_text import parse_toml

# Fixed paths: whatever an environment variable can move, a user can get round.
_POLICY_FOLDER, _SYSTEM_HOME = {
    "win32": ("C:/ProgramData/Faradic", "C:/ProgramData/Faradic/data"),
    "darwin": ("/Library/Application Support/Faradic", "/Library/Application Support/Faradic/data"),
}.get(sys.platform, ("/etc/faradic", "/var/lib/faradic"))
POLICY_PATH = Path(_POLICY_FOLDER, "policy.toml")
WORKSTATION_FILE = "workstation.toml"  # in a managed installation's home


class Policy(Model):
    managed: bool = True
    home: Path = Path(_SYSTEM_HOME)
    clinic_id: str = ""  # if given, no other clinic opens on this computer


def policy() -> Policy | None:
    """The administrator's policy, if it pins this computer as managed. One that cannot be read stops all."""
    try:
        content = POLICY_PATH.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise BadInput(f"Cannot read {POLICY_PATH}: {error.strerror}. Tell the administrator.") from None
    found = validate(Policy, parse_toml(content, str(POLICY_PATH)), f"{POLICY_PATH}: ")
    if not found.home.is_absolute():
        raise BadInput(f"{POLICY_PATH}: home: give the folder's full path.")
    return found if found.managed else None


def home() -> Path:
    """The folder that holds everything Faradic stores."""
    if pinned := policy():
        return pinned.home
    return Path(os.environ.get("FARADIC_HOME") or platformdirs.user_data_dir("faradic")).absolute()


def managed() -> bool:
    """Whether this installation belongs to a clinic, with licences and logins."""
    return policy() is not None or os.path.lexists(home() / WORKSTATION_FILE)

"""Password hashes by scrypt (Percival, 2009). Each names its own cost, so the cost can rise later."""

import base64
import hashlib
import hmac
import re
import secrets
import unicodedata
from typing import NamedTuple

from faradic_core import BadInput

MIN_LENGTH = 8
MAX_LENGTH = 1024
_MAX_MEMORY_BYTES = 2**30 + 2**20
_STORED = re.compile(r"\$scrypt\$ln=(\d\d?),r=(\d\d?),p=(\d\d?)\$([\w+/=]+)\$([\w+/=]+)")


class Cost(NamedTuple):
    log2_n: int
    r: int
    p: int


COST = Cost(17, 8, 1)  # OWASP's first choice for scrypt: 128 MiB


def hash_password(password: str) -> str:
    """Of a new password. Raises BadInput if it will not do."""
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise BadInput(f"password: use {MIN_LENGTH} to {MAX_LENGTH} characters. A few words make a good one.")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in password):
        raise BadInput("password: it holds a control character, or is not UTF-8. Use what can be typed.")
    salt = secrets.token_bytes(16)
    encoded = (base64.b64encode(raw).decode() for raw in (salt, stretch(password, salt, COST)))
    return "$".join(("", "scrypt", f"ln={COST.log2_n},r={COST.r},p={COST.p}", *encoded))


def matches(password: str, stored: str) -> bool:
    """A damaged hash matches nothing."""
    if not (parts := _STORED.fullmatch(stored)):
        return False
    try:
        salt, expected = map(base64.b64decode, parts.group(4, 5))
        return hmac.compare_digest(stretch(password, salt, Cost(*map(int, parts.group(1, 2, 3)))), expected)
    except (ValueError, TypeError, OverflowError):
        return False


def stretch(text: str, salt: bytes, cost: Cost) -> bytes:
    # Keyboards differ in how they compose an accent.
    raw = unicodedata.normalize("NFKC", text).encode(errors="surrogatepass")
    return hashlib.scrypt(
        raw, salt=salt, n=2**cost.log2_n, r=cost.r, p=cost.p, maxmem=_MAX_MEMORY_BYTES, dklen=32
    )

"""Ed25519 keys and signatures as text, for licences and checkpoints."""

import base64
import hashlib
import json
from dataclasses import dataclass, field
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey


def canonical(value: object) -> str:
    """The one spelling of a JSON value that is hashed or signed. It is part of the stored formats."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def _text(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def _message(purpose: str, value: object) -> bytes:
    """With its purpose, so that nothing signed as one thing passes for another."""
    return f"faradic {purpose}\n{canonical(value)}".encode()


@dataclass(frozen=True)
class SigningKey:
    secret: str = field(repr=False)

    @classmethod
    def generate(cls) -> Self:
        return cls(_text(Ed25519PrivateKey.generate().private_bytes_raw()))

    @property
    def public(self) -> str:
        """Raises ValueError if the secret is not a key."""
        return _text(self._key().public_key().public_bytes_raw())

    def sign(self, purpose: str, value: object) -> str:
        return _text(self._key().sign(_message(purpose, value)))

    def _key(self) -> Ed25519PrivateKey:
        return Ed25519PrivateKey.from_private_bytes(base64.b64decode(self.secret, validate=True))


def is_signed(public_key: str, signature: str, purpose: str, value: object) -> bool:
    try:
        key = Ed25519PublicKey.from_public_bytes(base64.b64decode(public_key, validate=True))
        key.verify(base64.b64decode(signature, validate=True), _message(purpose, value))
    except (ValueError, InvalidSignature):
        return False
    return True


def fingerprint(public_key: str) -> str:
    """Short enough to compare by eye, or to read out."""
    digits = hashlib.sha256(public_key.encode()).hexdigest()[:32]
    return "-".join(digits[start : start + 4] for start in range(0, len(digits), 4))

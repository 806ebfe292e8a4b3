"""Signed licences, and which plugins they let a managed clinic import."""

from faradic_clinic.licences.document import Grant, Licence, read_file
from faradic_clinic.licences.issuing import (
    IssuerKey,
    grant,
    identify,
    issue,
    keygen,
    public_path,
    read_issuer,
    save,
)
from faradic_clinic.licences.judging import WARNING_DAYS, LicenceState
from faradic_clinic.licences.register import IssuerState, Licences, PluginState

__all__ = [
    "WARNING_DAYS",
    "Grant",
    "IssuerKey",
    "IssuerState",
    "Licence",
    "LicenceState",
    "Licences",
    "PluginState",
    "grant",
    "identify",
    "issue",
    "keygen",
    "public_path",
    "read_file",
    "read_issuer",
    "save",
]

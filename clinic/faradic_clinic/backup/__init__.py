"""A whole clinic in one file, whatever its kind of database."""

from faradic_clinic.backup.archive import Manifest, Progress
from faradic_clinic.backup.making import backup
from faradic_clinic.backup.restoring import check_backup, restore

__all__ = ["Manifest", "Progress", "backup", "check_backup", "restore"]

"""Backs up the clinic, checks a backup, and restores one."""

from datetime import date
from pathlib import Path

from faradic_clinic.backup import Manifest, backup, check_backup, restore
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, field, file_action, left_out, section, titled
from faradic_ui.shell.services import Services
from faradic_ui.widgets import row


class BackupPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        kinds, name = self.tr("Backups (*.zip);;All files (*)"), f"faradic-{date.today()}.zip"
        make = file_action("backup.make", self.tr("Back up…"), kinds, self._back_up, name, "primary")
        check = file_action("backup.check", self.tr("Check a backup…"), kinds, self._check)
        self._backing = Actions(services, "backup", make, check)
        self._folder = field("restore.folder", self.tr("New folder for the clinic"), self.tr("Its full path"))
        self._database = field("restore.database", self.tr("Empty shared database"), self.tr("Optional"))
        self._records = field("restore.records", self.tr("Shared folder for records"), self.tr("Optional"))
        go = file_action("restore.go", self.tr("Restore a backup…"), kinds, self._restore)
        self._restoring = Actions(services, "restore", go)
        self.lay_out(
            self.tr("Backup"),
            self.tr("One file holds the whole clinic: its database, its audit trail and its records."),
            section(
                self.tr("Back up"),
                self.tr(
                    "Sessions go on meanwhile. The file holds patients' data, so keep it somewhere safe."
                ),
                self._backing,
            ),
            section(
                self.tr("Restore"),
                self.tr("A restore overwrites nothing, so it goes beside the clinic that is in use."),
                row(*((titled(each), 1) for each in (self._folder, self._database, self._records))),
                self._restoring,
            ),
            None,
        )

    def _back_up(self, path: Path) -> None:
        self._backing.run_long(
            lambda clinic, progress: backup(clinic, path, progress),
            lambda manifest: self._report(self._backing, self.tr("Wrote {}.").format(path.name), manifest),
        )

    def _check(self, path: Path) -> None:
        self._backing.run_long(
            lambda _, progress: check_backup(path, progress),
            lambda manifest: self._report(self._backing, self.tr("{} is whole.").format(path.name), manifest),
        )

    def _restore(self, path: Path) -> None:
        folder = Path(self._folder.text().strip())
        database, records = self._database.text().strip(), self._records.text().strip()
        if not folder.is_absolute():
            self._restoring.refuse(self.tr("Give the full path of a new folder for the clinic."))
            return
        words = self.tr("Restored. To use it, start Faradic with FARADIC_HOME set to {}.").format(folder)
        self._restoring.run_long(
            lambda _, progress: restore(
                path, folder, database=database, shared_records=records, progress=progress
            ),
            lambda manifest: self._report(self._restoring, words, manifest),
        )

    def _report(self, actions: Actions, outcome: str, manifest: Manifest) -> None:
        counts = (manifest.rows.get(table, 0) for table in ("patients", "sessions", "audit"))
        held = self.tr("Patients: {:,}. Sessions: {:,}. Audit entries: {:,}.").format(*counts)
        missing = left_out(manifest.missing_records)
        actions.say(f"{outcome} {held}{missing}", "warning" if missing else "good")

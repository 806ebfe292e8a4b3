"""Each installed therapy and driver: whether it may run, and why not."""

from faradic_clinic.licences import Licences, PluginState
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, Table, action
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import label


class PluginsPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        headings = self.tr("Plugin"), self.tr("Kind"), self.tr("Version"), self.tr("Switch"), self.tr("State")
        self._table: Table[PluginState] = Table("plugins.table", self.tr("Plugins"), *headings)
        self._reason = named(label(wrap=True), "plugins.reason")
        self._on = action("plugins.enable", self.tr("Enable"), lambda: self._switch(True), "primary")
        self._off = action("plugins.disable", self.tr("Disable"), lambda: self._switch(False))
        self._actions = Actions(services, "plugins", self._on, self._off)
        purpose = self.tr("A therapy or a third party's driver runs only if it is licensed and enabled.")
        self.lay_out(self.tr("Plugins"), purpose, (self._table, 1), self._reason, self._actions)
        self._table.itemSelectionChanged.connect(self._choose)
        self._choose()

    def refresh(self) -> None:
        self.load(
            lambda clinic: sorted(
                Licences(clinic.desk).plugins(), key=lambda each: (not each.needs_licence, each.name)
            ),
            lambda found: self._table.fill(found, self._cells, _tone),
        )

    def _cells(self, plugin: PluginState) -> tuple[str, ...]:
        kind = self.tr("Therapy") if plugin.kind == "therapy" else self.tr("Driver")
        switch = self.tr("Enabled") if plugin.switched_on else self.tr("Disabled")
        state = plugin.licence_problem.partition(". ")[0] or self._state(plugin)  # the cure is shown below
        return plugin.name, kind, plugin.version, switch, f"{state.rstrip('.')}."

    def _state(self, plugin: PluginState) -> str:
        if not plugin.needs_licence:
            return self.tr("Faradic's own driver, which needs no licence.")
        ready = self.tr("Ready to run.") if plugin.switched_on else self.tr("Licensed, and not enabled.")
        return plugin.licence_problem or f"{ready} {plugin.warning}".strip()

    def _choose(self) -> None:
        plugin = self._table.chosen
        self._reason.setText(
            f"{plugin.name}: {self._state(plugin)}" if plugin else self.tr("Choose a plugin.")
        )
        self._on.setEnabled(bool(plugin and not plugin.switched_on))
        self._off.setEnabled(bool(plugin and plugin.needs_licence and plugin.switched_on))

    def _switch(self, on: bool) -> None:
        if not (plugin := self._table.chosen):
            return
        if not on:
            words, kind = self.tr("Disabled {}. Sessions that have begun go on."), "good"
        elif plugin.licence_problem:
            words, kind = self.tr("Enabled {}, but it cannot run without a valid licence."), "warning"
        else:
            words, kind = self.tr("Enabled {}."), "good"
        self._actions.run(
            lambda clinic: Licences(clinic.desk).set_enabled(plugin.kind, plugin.name, on),
            lambda _: self._actions.say(words.format(plugin.name), kind),
            changes=True,
        )


def _tone(plugin: PluginState) -> str:
    if plugin.licence_problem:
        return "danger" if plugin.switched_on else "muted"
    if plugin.warning or not plugin.switched_on:
        return "warning"
    return "good" if plugin.needs_licence else "muted"

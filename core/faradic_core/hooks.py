"""The pluggy hooks. An implementation may take only the arguments that it needs."""

import pluggy
from pydantic import BaseModel

from faradic_core.devices import Driver
from faradic_core.plan import Plan
from faradic_core.therapy import Procedure, Setup, Therapy, VirtualPatient
from faradic_core.views import Results

hookimpl = pluggy.HookimplMarker("faradic")
hookspec = pluggy.HookspecMarker("faradic")

# A hook specification has a signature and no body.
# mypy: disable-error-code="empty-body"


@hookspec(firstresult=True)
def faradic_therapy() -> Therapy:
    """Identify the therapy."""


@hookspec(firstresult=True)
def faradic_procedure(settings: BaseModel, setup: Setup) -> Procedure:
    """Begin a session. Raise BadInput if the settings do not fit the devices or the prescription."""


@hookspec(firstresult=True)
def faradic_virtual_patient(settings: BaseModel, plan: Plan, files: dict[str, bytes]) -> VirtualPatient:
    """Make the people for a session on `sim:` devices, from `plan.seed`. `files` is as in `Setup`."""


@hookspec(firstresult=True)
def faradic_analyze(options: BaseModel) -> Results:
    """Analyse files offline. `options` is an instance of `Therapy.analysis`."""


@hookspec(firstresult=True)
def faradic_driver() -> Driver:
    """Describe the driver."""

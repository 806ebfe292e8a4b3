"""What people write by hand: addresses, plans, exercises, profiles, lap times and the entries of forms."""

from functools import partial
from pathlib import Path

import tomli_w

import faradic_atc_fes
from faradic_atc_fes import library
from faradic_core import Address, BadInput, folders
from faradic_core import messages as m
from faradic_core.data import decoder, plain
from faradic_core.plan import load_plan
from faradic_core.plugins import Plugin, installed
from faradic_core.rig import Rig, launch_for, load_driver
from faradic_core.therapy_host import TherapyHost
from faradic_hal.fitfes.profile import STAND_IN, load_profile
from faradic_hal.trentadue.options import endpoint
from faradic_sim.conformance.driver_wire import Phantom
from faradic_swimming.analysis.lap_table import read_lap_times
from faradic_ui.forms import parsing
from tests.fuzz.target import Target, contents, saved, texts, typed
from tests.fuzz.targets.devices import URIS

_THERAPIES = {
    name: Plugin.load("therapy", name)
    for name, points in installed("therapy").items()
    if points[0].dist.name == "faradic"
}
_EXERCISES = Path(faradic_atc_fes.__file__).with_name("exercises")
_ADDRESSES = [
    *URIS.values(),
    "rehastim2:COM3",
    "encoder:COM4?counts_per_turn=4096&rate=100&baud=115200&offset_deg=12.5",
    "witmotion:COM5?rate=50&baud=115200",
    "sim:witmotion?link=ble&clock_ratio=1.01",
    "dot:D4:22:CD:00:12:34?rate=60",
    "trentadue:127.0.0.1:45454?peer=127.0.0.1&rate=2000&bits=16",
    "sim:lsl?kind=emg&rate=1000&channels=3&unit=uV&columns=a,-,b&full_scale=5",
]
_answer = decoder(m.FromWorker).decode


def _address(data):
    """Devices and emulators are made, and no link is."""
    address = Address.parse("device", typed(data), Path.cwd())
    driver, _ = load_driver(address)
    driver.device(address)
    if address.simulated:
        driver.emulator(address, Phantom())
    elif address.driver == "trentadue":
        endpoint(address)


def _plans(name):
    therapy = _THERAPIES[name].therapy()
    plans = [therapy.demo, *(preset.plan for preset in therapy.presets[:2])]
    for plan in plans:
        model = therapy.settings.model_validate(plan.get("settings", {}))
        settings = model.model_dump(mode="json", exclude_none=True, exclude_unset=plan is not therapy.demo)
        yield tomli_w.dumps(
            plain({**plan, "therapy": name, "patient": "P-001", "settings": settings})
        ).encode()


def _plan(data):
    """As far as `faradic check` goes. The host would report a therapy's crash as a refusal."""
    host = TherapyHost()

    def ask(question):
        answer = _answer(raw := host.answer(question))
        assert not isinstance(answer, m.Crashed), answer
        return raw

    Rig(launch_for(load_plan(saved(data)), Path.cwd(), False, False, None, None), ask)


def _policy(data):
    folders.POLICY_PATH = saved(data)
    folders.policy()


def _form(data):
    text, number = data.decode(errors="replace"), {"type": "number", "minimum": 0}
    either = {"anyOf": [{"type": "integer", "maximum": 9}, {"type": "string"}]}
    refusals = []
    for parse in (
        parsing.parse_json,
        *(partial(parsing.parse_scalar, kind) for kind in (number, {"type": "integer"}, either)),
        *(partial(parsing.parse_list, {"items": kind}) for kind in (number, either)),
    ):
        try:
            parse(text)
        except BadInput as error:
            refusals.append(error)
    if len(refusals) == 6:
        raise refusals[0]


TARGETS = {
    "address": Target(_address, texts(*_ADDRESSES), cost=2),
    **{f"plan/{name}": Target(_plan, lambda n=name: list(_plans(n)), cost=15) for name in _THERAPIES},
    "exercise": Target(
        library.parse, contents(_EXERCISES / "heel_raise.toml", _EXERCISES / "drinking.toml"), cost=4
    ),
    "profile": Target(lambda data: load_profile(saved(data)), contents(STAND_IN), cost=4),
    "policy": Target(_policy, texts('managed = true\nhome = "/clinic"\nclinic_id = "c68d"\n'), cost=2),
    "lap-times": Target(
        lambda data: read_lap_times(saved(data)),
        texts(
            "date,mode,seconds\n2025-03-01,fes,41.5\n2025-03-08,none,44\n",
            "day;mode;time\n1;fes;41,5\n8;none;44\n",
        ),
        cost=2,
    ),
    "form": Target(_form, texts("12", "2,5", "-1.5e3", "1; 2,5; 3", "1, 2, name", '{"a": [1, 2.5]}')),
}

"""A scripted session with a self-controlled stimulator, on a muscle whose effort the test sets."""

from faradic_core import Needs, Request, Train
from tests.scripted import scripted_run

LOOP = {"gain_ma_per_uv": 2.0, "offset_uv": 15.0, "blanking_ms": 20.0, "input": 1.0}
STEERING = Needs(controlling={"stimulator": (0,)})
CYCLE_S = 0.06


def allowing(ceiling_ma=20, **loop):
    """`ceiling_ma` may be a function of the running time."""

    def script(tick):
        now_ma = ceiling_ma(tick.running_s) if callable(ceiling_ma) else ceiling_ma
        return Request({"quad": Train(now_ma, 300, 40)}, setpoints={"stimulator": {**LOOP, **loop}})

    return script


def exert(run, rms_uv):
    patient = run.world.patient
    patient.sense = lambda role, stream, times_s: patient.random.normal(0, rms_uv / 1000, (len(times_s), 2))


def working(stimulator, script=None, effort_uv=40, **options):
    """A running session, with the device's level already up."""
    run = scripted_run(script or allowing(), stimulator=stimulator, needs=STEERING, **options)
    exert(run, effort_uv)
    run.run(2.5)
    run.begin()
    return run

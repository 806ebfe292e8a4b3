"""The process that stands in for the physical world behind `sim:` devices.

A virtual patient is a therapy's code, so it cannot run in the engine. Nor can it run in the worker, since an
emulated stimulator must go on when a therapy hangs, as a real one would.
"""

from faradic_core import messages as m
from faradic_core.data import decoder, take
from faradic_core.errors import BadInput
from faradic_core.live.channel import Channel
from faradic_core.live.process import cap_memory, clock_s, die_with_parent, join_parent, settle_memory
from faradic_core.plugins import describe_error
from faradic_core.world import World

_decode = decoder(m.Launch | m.Begin | m.Wire | m.Watch | m.Inject | m.Operate).decode


def _next(channel: Channel) -> bytes:
    while channel.open:
        if messages := channel.wait(None):
            return messages[0]
    raise SystemExit


def main() -> None:
    channel = Channel(join_parent()[0])
    die_with_parent()
    cap_memory()
    launch = _decode(_next(channel))
    try:
        world = World(launch)
    except Exception as error:
        channel.send(
            m.Refused(str(error)) if isinstance(error, BadInput) else m.Crashed(describe_error(error))
        )
        channel.close(linger_s=1)
        return
    settle_memory()
    channel.send(m.Accepted())
    epoch_s = _decode(_next(channel)).epoch_s
    up = dict.fromkeys(world.emulators, False)
    while channel.open:
        messages = channel.wait(min(1.0, max(0.0, world.wake_s - (clock_s() - epoch_s))))
        now_s = clock_s() - epoch_s
        world.advance(now_s)
        for raw in messages:
            match _decode(raw):
                case m.Wire(role, data) if up[role]:
                    world.emulators[role].receive(data, now_s)
                case m.Inject(role, fault):
                    world.emulators[role].inject(fault, now_s)
                case m.Operate(entry):
                    world.operate(entry)
                case m.Watch(screen):
                    if (pressed := world.watch(screen, now_s)) and launch.autopilot:
                        world.operate(pressed)
                        channel.send(m.Operate(pressed))
        for role, emulator in world.emulators.items():
            if emulator.output or emulator.up != up[role]:
                up[role] = emulator.up
                channel.send(m.Wire(role, take(emulator.output), emulator.up))


if __name__ == "__main__":
    main()

"""The therapy worker: the only process of a live session in which a procedure runs."""

from faradic_core.live.channel import Channel
from faradic_core.live.process import cap_memory, die_with_parent, join_parent, settle_memory
from faradic_core.therapy_host import TherapyHost


def main() -> None:
    channel = Channel(join_parent()[0])
    channel.socket.setblocking(True)  # it has nothing else to attend to, and this saves a system call
    die_with_parent()
    cap_memory()
    host = TherapyHost(on_setup=settle_memory)
    while channel.open:
        for raw in channel.receive():
            channel.send(host.answer(raw))
            while channel.unsent:
                channel.flush()


if __name__ == "__main__":
    main()

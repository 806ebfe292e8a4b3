"""The least that Python can do between a socket and a serial port: a frame out for each packet in.

With `--worker`, each packet goes to a second process and the frame comes back from it, as in a session.
"""

import os
import select
import socket
import sys


def start_worker(reply: bytes) -> socket.socket:
    ours, theirs = socket.socketpair()
    if os.fork() == 0:
        ours.close()
        while theirs.recv(65536):
            theirs.send(reply)
        os._exit(0)
    return ours


def relay_through(worker: socket.socket, amplifier: socket.socket, line: int) -> None:
    while True:
        ready = select.select((amplifier, worker), (), ())[0]
        if amplifier in ready:
            if not (packet := amplifier.recv(65536)):
                return
            worker.send(packet)
        if worker in ready:
            os.write(line, worker.recv(65536))


def main() -> None:
    port, path, go, frame, *options = sys.argv[1:]
    line, reply = os.open(path, os.O_WRONLY | os.O_NOCTTY), bytes.fromhex(frame)
    worker = start_worker(reply) if "--worker" in options else None
    with socket.create_server(("127.0.0.1", int(port))) as server, server.accept()[0] as amplifier:
        amplifier.send(bytes.fromhex(go))
        if worker:
            relay_through(worker, amplifier, line)
        while amplifier.recv(65536):
            os.write(line, reply)


if __name__ == "__main__":
    main()

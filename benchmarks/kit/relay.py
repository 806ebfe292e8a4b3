"""The least that Python can do between a socket and a serial port: a frame out for each packet in."""

import os
import socket
import sys


def main() -> None:
    port, path, go, frame = sys.argv[1:]
    line, reply = os.open(path, os.O_WRONLY | os.O_NOCTTY), bytes.fromhex(frame)
    with socket.create_server(("127.0.0.1", int(port))) as server, server.accept()[0] as amplifier:
        amplifier.send(bytes.fromhex(go))
        while amplifier.recv(65536):
            os.write(line, reply)


if __name__ == "__main__":
    main()

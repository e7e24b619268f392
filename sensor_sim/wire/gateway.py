"""A program that stands for a group of sensors: it pushes the frames it is handed over its own websocket.

It reads one line of JSON (the websocket's options), then frames, each after a line with its size. For each
frame it prints the service's reply, or else why there was none. It ends when its input does, so it cannot
outlive its parent. It imports nothing of isobit, and so starts at once.
"""

import json
import os
import signal
import sys
from contextlib import ExitStack, suppress
from typing import Any

from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

_REPLY_TIMEOUT = 60
_SOCKET: dict[str, Any] = {"compression": None, "max_size": None, "close_timeout": 1}


def relay(options: dict[str, Any], connection: ExitStack) -> None:
    socket: ClientConnection | None = None
    while size := sys.stdin.buffer.readline():
        frame = sys.stdin.buffer.read(int(size))
        reply: dict[str, Any]
        try:
            socket = socket or connection.enter_context(connect(**options, **_SOCKET))
            socket.send(frame)
            reply = json.loads(socket.recv(_REPLY_TIMEOUT))
        except InvalidStatus as refusal:
            reply = {"status": refusal.response.status_code}
        except (OSError, WebSocketException) as error:
            reply = {"retry": True, "error": str(error) or type(error).__name__}
            connection.close()
            socket = None
        os.write(sys.stdout.fileno(), json.dumps(reply).encode() + b"\n")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(BrokenPipeError), ExitStack() as stack:
        relay(json.loads(sys.stdin.buffer.readline() or "{}"), stack)

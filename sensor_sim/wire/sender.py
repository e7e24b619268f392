"""The parent's end of a gateway process."""

import asyncio
import json
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from pathlib import Path
from typing import Any

_LONGEST_REPLY = 1 << 26


class Sender:
    """`options` are those of `websockets.sync.client.connect`. They go by pipe, as they hold the token."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._process: Process | None = None

    async def exchange(self, frame: bytes) -> dict[str, Any]:
        """Try once to deliver a frame. A process that has died is replaced at the next try."""
        process = self._process or await self._start()
        assert process.stdin and process.stdout
        process.stdin.write(b"%d\n" % len(frame) + frame)
        line = await process.stdout.readline()
        if line.endswith(b"\n"):
            return dict(json.loads(line))
        await self.stop()
        return {"retry": True, "error": f"sensor process {process.pid} ended with code {process.returncode}"}

    async def stop(self) -> None:
        if process := self._process:
            self._process = None
            assert process.stdin
            process.stdin.close()
            try:
                async with asyncio.timeout(1):
                    await process.wait()
            except TimeoutError:
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()

    async def _start(self) -> Process:
        program = Path(__file__).with_name("gateway.py")
        self._process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", program, stdin=PIPE, stdout=PIPE, limit=_LONGEST_REPLY
        )
        assert self._process.stdin
        self._process.stdin.write(json.dumps(self._options).encode() + b"\n")
        return self._process

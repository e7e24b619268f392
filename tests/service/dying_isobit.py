"""`isobit`, which ends as if by kill -9 once a NATS store's upgrade has marked the first of its streams."""

import os

from isobit.cli import main
from isobit.service.cluster.stream import Stream

healthy = Stream.mark_current


async def mark_current(self):
    await healthy(self)
    os._exit(9)


Stream.mark_current = mark_current
main()

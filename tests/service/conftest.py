from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import httpx
import pytest

from tests.nats_cluster import NATS_SERVER, nats_nodes
from tests.serving import Service, serving, write_site

ROOMS = 60


@pytest.fixture
def nats(needs, tmp_path):
    needs(NATS_SERVER, "nats-server")
    with nats_nodes(tmp_path / "nats") as [node]:
        yield node


@dataclass
class Room:
    service: Service
    name: str
    file: Path
    api: httpx.Client

    def ws(self, route, **options):
        return self.service.ws(route, self.api, **options)


@pytest.fixture(scope="session")
def building(needs, tmp_path_factory):
    """By store: one service on the data clock, with many sites, so that each test has an empty one."""
    folder, services, numbers = tmp_path_factory.mktemp("building"), {}, {"sqlite": count(), "nats": count()}
    files = [write_site(folder, f"room{n}") for n in range(ROOMS)]

    def next_room(store):
        if store not in services:
            flags = []
            if store == "nats":
                needs(NATS_SERVER, "nats-server")
                flags = ["--nats", stack.enter_context(nats_nodes(folder))[0].url]
            services[store] = stack.enter_context(serving(*files, "--clock", "data", *flags))
        file = files[next(numbers[store])]
        return Room(services[store], file.stem, file, services[store].site(file.stem))

    with ExitStack() as stack:
        yield next_room
        assert not any("Traceback" in service.log() for service in services.values())


@pytest.fixture(params=["sqlite", "nats"])
def room(building, request):
    return building(request.param)


@pytest.fixture
def local_room(building):
    """For what no store has a part in."""
    return building("sqlite")

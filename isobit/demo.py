"""The demo: the service in this process, and the sensors in processes of their own."""

import math
import time

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.arrays import Floats
from isobit.estimator.site.site import load_site
from isobit.estimator.threads import blas_threads
from isobit.sensor_sim.l_shape import DEMO_SCENARIO, DEMO_SEED, DEMO_SITE
from isobit.sensor_sim.simulate import simulate
from isobit.sensor_sim.wire.link import connect
from isobit.sensor_sim.world.world import World
from isobit.service.options import Options
from isobit.service.server import running

_PROCESSES = 3
_HISTORY_SECONDS = 4 * 3600
_PRINT_INTERVAL = 1


async def run_demo(port: int, speed: float, steps: int | None, steer: bool) -> None:
    site = load_site(DEMO_SITE)
    world = World(site, DEMO_SCENARIO, seed=DEMO_SEED, first_step=site.steps.latest(time.time()))

    def truth(at: float) -> Floats | None:
        return world.latest.field if world.latest and world.latest.time == at else None

    options = Options(port=port, clock="data", retain=_HISTORY_SECONDS)
    with blas_threads():
        async with running([site], options, truths={site.name: truth}) as server:
            print(f"Map: {server.url}/", flush=True)
            print(f"{len(site.sensors)} one-bit sensors in {_PROCESSES} processes. Ctrl-C stops.", flush=True)
            live, printed, told = server.sites[site.name], -math.inf, set[Alert]()
            broadcast = live.broadcast
            async with connect(site, server.url, _PROCESSES) as link:
                async for moment in simulate(link, world, speed=speed, steps=steps, steer=steer):
                    number = moment.step - world.first_step + 1
                    if broadcast.latest and (
                        number == steps or time.monotonic() >= printed + _PRINT_INTERVAL
                    ):
                        printed, error = time.monotonic(), broadcast.latest.rmse
                        print(f"step {number:4}  RMSE {error:.2f} {site.settings.field.unit}", flush=True)
                    firing = await live.alerts.firing()
                    for alert in (alert for alert in firing if alert not in told):
                        print(f"step {number:4}  Alert: {alert.message}", flush=True)
                    told = set(firing)

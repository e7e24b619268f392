"""How the service bears a huge body, heavy forecasts and a jump of the clock: `python -m benchmarks.strain`.

Linux only, since it reads the peak memory from /proc.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.service.helpers import get, run_steps
from tests.service.test_clocks import YEAR, is_used, jumpy_host, latest
from tests.service.test_large_input import peak_megabytes
from tests.serving import eventually, serving, write_site


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def huge_body(folder):
    body = b"[" + b"{}," * (21 << 20) + b"{}]"
    with serving(write_site(folder), "--clock", "data") as service, ThreadPoolExecutor() as pool:
        before, waits = peak_megabytes(service), []
        refusal = pool.submit(seconds, lambda: service.api.post("/readings", content=body))
        while not refusal.done():
            waits.append(seconds(lambda: service.root.get("/healthz")))
            time.sleep(0.02)
        memory = f"peak memory {peak_megabytes(service):.0f} MB, from {before:.0f} MB"
        yield "A 63 MiB body of `[{},{},…]`", f"refused in {refusal.result():.2f} s; {memory}"
        yield "The slowest `/healthz` meanwhile", f"{max(waits):.2f} s"


def heavy_forecasts(folder):
    domain = {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.02}
    sites = [write_site(folder), write_site(folder, "large", domain=domain)]
    with serving(*sites, "--clock", "data") as service, ThreadPoolExecutor(40) as pool:
        large = service.site("large")
        for api in service.api, large:
            run_steps(api, [0])
        one = seconds(lambda: get(large, "/field", ahead=10_000))
        for _ in range(40):
            pool.submit(large.get, "/field", params={"ahead": 10_000})
        time.sleep(0.5)
        other = seconds(lambda: get(service.api, "/field", ahead=100))
        yield f"A forecast, while another site has 40 queued, of {one:.1f} s each", f"{other:.2f} s"
        yield "SIGTERM meanwhile", f"{seconds(service.stop):.1f} s"


def clock_jumps(folder):
    with jumpy_host(folder, probation=10) as (service, set_offset):
        api = service.api
        for name, wait in (
            ("for 4 s", lambda: time.sleep(4)),
            ("until the site has followed it", lambda: eventually(lambda: latest(api) > time.time() + 60)),
        ):
            set_offset(YEAR)
            wait()
            set_offset(0)
            back = seconds(lambda: eventually(lambda: is_used(api, "s0", time=time.time())))
            yield (
                f"The host's clock is a year ahead {name}",
                f"readings are used {back:.1f} s after it returns",
            )


if __name__ == "__main__":
    print("| What | Measured |\n|---|---|")
    for measure in huge_body, heavy_forecasts, clock_jumps:
        with tempfile.TemporaryDirectory() as folder:
            for what, measured in measure(Path(folder)):
                print(f"| {what} | {measured} |", flush=True)

"""Steps counted from local midnight."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from isobit.estimator.times import Steps
from tests.forked import serving
from tests.service.helpers import get, post
from tests.serving import write_site


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Santiago", "Asia/Kathmandu", "Pacific/Kiritimati"])
@pytest.mark.parametrize("hours", [1, 6, 24])
def test_steps_fall_on_the_local_hour_all_year(zone, hours):
    steps = Steps(3600 * hours, ZoneInfo(zone))
    numbers = steps.latest(1_700_000_000) + np.arange(366 * 24 // hours)
    times = np.array([steps.time(step) for step in numbers])
    local = [datetime.fromtimestamp(time, ZoneInfo(zone)) for time in times]
    # Santiago's summer time skips midnight itself, so one day begins at 01:00.
    assert sum(each.minute or each.hour % hours for each in local) == (
        zone == "America/Santiago" and hours > 1
    )
    assert steps.containing(times).tolist() == steps.containing(times - 60).tolist() == numbers.tolist()
    assert steps.containing(times + 1e-3).tolist() == (numbers + 1).tolist()
    assert [steps.latest(time + offset) for time in times[::50] for offset in (-1, 0)] == [
        step + offset for step in numbers[::50] for offset in (-1, 0)
    ]


def test_choosing_local_midnight_leaves_the_published_steps_where_they_are(tmp_path):
    site = write_site(tmp_path, step="1d", timezone="Europe/Paris")
    with serving(site, "--clock", "data", "--data", tmp_path / "store") as service:
        api = service.api
        post(api, [{"sensor": "s0", "value": 1, "time": f"2024-03-{day}T12:00"} for day in (26, 27, 28)])
        api.post("/advance", json={"time": "2024-03-29T12:00"}).raise_for_status()
        before = get(api, "/field", time="2024-03-28T06:00")
        service.kill()
        write_site(tmp_path, step="1d", timezone="Europe/Paris", midnight="local")
        service.start()
        api.post("/advance", json={"time": "2024-04-01T12:00"}).raise_for_status()
        assert get(api, "/field", time="2024-03-28T06:00") == before
        assert [time[8:13] for time in get(api, "/series", x=1, y=1)["time"]][-5:] == [
            "28T00",
            "29T00",
            "29T23",
            "30T23",
            "31T22",
        ]

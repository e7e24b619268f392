"""Logs of sensors that send numbers, and of readings that carry a position."""

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import load_site
from isobit.estimator.tracking.history import read_history

SENSORS = """id,x,y,kind,threshold,thresholds
switch,0,0,,20,
probe,100,0,analogue,,
steps,0,100,levels,,10 20 30
"""
MIXED = [(0, 0, 1), (0, 1, -1.5), (0, 2, 3), (60, 0, 0), (60, 1, MISSING), (60, 2, 0)]


@pytest.fixture
def read(files):
    def read(content, keys=""):
        files.write(SENSORS, "sensors.csv")
        site = f'step = 60\n[sensors]\nfile = "sensors.csv"\n[domain]\nmesh_size = 60\n{keys}'
        return read_history(load_site(files.write(site, "site.toml")), files.write(content, "log.csv"))

    return read


def entries(log):
    readings = log.readings
    return sorted(zip(readings.time.tolist(), readings.sensor.tolist(), readings.value.tolist(), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        "time,sensor,value\n0,switch,on\n0,probe,-1.5\n0,steps,3\n60,switch,off\n60,probe,\n60,steps,0\n",
        "time;switch;probe;steps\n0;1;-1,5;3\n60;0;NaN;0\n",
        "time,id,alarm,reading\n0,switch,1,\n0,probe,,-1.5\n0,steps,,3\n60,switch,0,\n60,probe,,n/a\n60,steps,,0\n",
        "time,id,key,value\n0,switch,warm,1\n0,probe,temp,-1.5\n0,probe,battery,97\n0,steps,level,3\n"
        "60,switch,warm,0\n60,switch,temp,19.5\n60,probe,temp,null\n60,steps,level,0\n",
    ],
)
def test_each_kind_of_sensor_takes_its_own_values(read, content):
    log = read(content)
    assert (entries(log), log.rejected) == (MIXED, ())


def test_a_value_that_its_sensor_cannot_send_loses_only_its_row(read):
    log = read(
        "time,sensor,value\n0,switch,1\n0,steps,4\n0,probe,on\n60,steps,1.5\n60,probe,2\n60,switch,2.5\n"
    )
    assert entries(log) == [(0, 0, 1), (60, 1, 2)]
    assert [row for row, _ in log.rejected] == [3, 4, 5, 7]


def test_of_several_measurements_the_site_file_names_one(read):
    content = "time,sensor,temperature,humidity\n0,probe,21.5,40\n60,probe,22.5,41\n"
    with pytest.raises(InputError, match=r"'temperature', 'humidity'.*value_column"):
        read(content)
    assert read(content, '[tables]\nvalue_column = "humidity"').readings.value.tolist() == [40, 41]
    assert read(content, '[field]\nquantity = "Temperature"').readings.value.tolist() == [21.5, 22.5]


@pytest.mark.parametrize(
    "content",
    [
        "time,sensor,value,x,y\n0,switch,1,,\n0,probe,5,10,20\n60,probe,6,30,40\n",
        "time,sensor,value,X (km),Y (km)\n0,switch,1,,\n0,probe,5,0.01,0.02\n60,probe,6,0.03,0.04\n",
        "time,switch,probe,probe_x,probe_y\n0,1,5,10,20\n60,,6,30,40\n",
        "time,switch,probe,x,y\n0,1,,,\n0,,5,10,20\n60,,6,30,40\n",
        "time,sensor,value,x,y\n0,switch,1,0.01,0\n0,probe,5,10,20\n60,probe,6,30,40\n",
    ],
)
def test_a_reading_may_carry_its_position(read, content):
    np.testing.assert_allclose(read(content).readings.position, [[np.nan, np.nan], [10, 20], [30, 40]])


@pytest.mark.parametrize(
    ("headings", "cells"), [("x,y", "-900,4000"), ("lon,lat", "20.1,61.2"), ("x,y", "left,up")]
)
def test_columns_that_are_no_positions_on_this_site_get_a_notice(read, headings, cells):
    log = read(f"time,sensor,value,{headings}\n" + "".join(f"{n},switch,1,{cells}\n" for n in range(3)))
    assert (len(log.readings), log.readings.position) == (3, None)
    assert "not used" in log.notices[0]

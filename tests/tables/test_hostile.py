"""Damaged and oversized tables get an InputError and nothing worse."""

import gzip
import io
import json
import random
import zipfile
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING
from isobit.estimator.tables import parse_time, read_sensors, read_series
from tests.tables.orchard import zipped

HEADER = b"time,sensor,value\n"
PIECES = [
    *(bytes([byte]) for byte in b",;\t|\n\r\"'{}[]:-+./ 0123456789eETZ\0\xff"),
    b"9" * 400,
    b"nan",
    b"PM",
]
PIECES += [
    "²".encode(),
    "٣".encode(),
    "°".encode(),
    b"time",
    b"value",
    b"1e999",
    b"[" * 2000,
    b"\xef\xbb\xbf",
]


def with_sheet(workbook, change):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet2.xml") else old.read(name))
    return packed.getvalue()


@pytest.fixture
def book(files):
    return files.workbook(Log=[["time", "sensor", "value"], [datetime(2026, 1, 1), "a", 1]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda _: gzip.compress(HEADER + b"\n" * 40_000_000), "more than the limit"),
        (lambda book: with_sheet(book, lambda xml: xml + b" " * 40_000_000), "more than the limit"),
        (
            lambda book: with_sheet(book, lambda xml: xml.replace(b'r="2"', b'r="9999999999"')),
            "too many cells",
        ),
        (lambda _: HEADER + b"0,a," + b"1" * 200_000, "row 2.*too long"),
        (lambda _: HEADER + b"," * 3_000_000, "line is longer"),
        (lambda _: HEADER[:-1] + b"," * 30_000, "limit of 20,000 columns"),
        (lambda _: HEADER[:-1] + b",n" * 10_000 + b"\n1" * 100_000, r"limit of [\d,]+ cells"),
        (lambda _: b"".join(b"time,a,c%d\n0,1,1\n" % n for n in range(2000)), "limit of 1,024 different"),
        (lambda _: zipped({f"{n}.csv": HEADER for n in range(2000)}), "limit of 1,024 files"),
        (lambda _: zipped({f"{n}.gz": gzip.compress(HEADER + b"\n" * 20_000_000) for n in "ab"}), "limit"),
        (lambda _: json.dumps([{"p": {f"k{n}": 1}} for n in range(5000)]), r"limit of [\d,]+ cells"),
        (lambda _: b'[{"a":' * 100_000, "not valid JSON"),
    ],
)
def test_oversized_upload_is_refused(files, book, make, message):
    with pytest.raises(InputError, match=message):
        files.upload(make(book))


def damaged(content, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        piece = rng.choice([*PIECES, b"", content[rng.randrange(len(content) + 1) :][:20]])
        content = content[:start] + piece + content[start + rng.choice([0, 0, 1, 2, 8]) :]
    return content


def test_fuzzed_logs(files, book):
    rng = random.Random(0)
    seeds = [
        b"time,sensor,value,threshold,arrived\n2026-10-25T02:30:00+01:00,a,1,2.5,\n1773523800,001001,off,,17\n",
        b"Date;Time;a;001001\n25.10.2026;02:30:00;1;0\n25.10.2026;02:10:00;0;1\n25.10.2026;03:00;0;1\n",
        b"date,time,tz,id,state\n3/14/26,9:5:0 PM,CET,a,ON\n14 Mar 2026,12:00 AM,+0100,a,\n",
        json.dumps([{"time": 1, "sensor": "a", "value": True}] * 2).encode(),
        b'{"time": "20260101", "sensor": "a", "value": null}\n' * 2,
        b'{"a": {"warm": [{"ts": 1773523800000, "value": "true"}], "v": [[1773523800, 3]]}, "n": {"0": 1}}',
        b'{"columns": ["time", "id", "p"], "data": [[1773523800, "a", {"warm": true}]], "index": [0]}',
        b"time,tags,_field,value\n0,id=a,warm,1\n0,id=a,volts,3\n\n# note\nvalue,time,id\n0,5,a\n",
        b'"start" "end" "id" "x" "y"\n"1" "2026-03-14 21:30" "2026-03-14 21:40" "a" 1 2\n',
        b"warm,id=a on=t,volts=3i 1773523800000000000\n" * 2,
    ]
    cases = [damaged(rng.choice(seeds), rng) for _ in range(1500)]
    packed = (book, gzip.compress(seeds[0], mtime=0), zipped({"a.csv": seeds[0]}))
    cases += [damaged(whole, rng) for whole in packed for _ in range(30)]
    cases += [with_sheet(book, lambda xml: damaged(xml, rng)) for _ in range(60)]
    read = 0
    for content in cases:
        with suppress(InputError):
            readings = files.upload(
                content, timezone="Europe/Paris", tables={"interval_end": "zero"}
            ).readings
            assert np.isfinite(readings.time).all() and not np.isinf(readings.threshold).any(), content
            assert set(readings.value) <= {MISSING, 0, 1} and set(readings.sensor) <= {0, 1, 2}, content
            read += len(readings) > 0
    assert read > len(cases) / 4


def test_fuzzed_sensor_tables_series_and_times(files):
    rng, settings, read = random.Random(1), files.settings(), 0
    sensors = "id;lon;lat;threshold;noise_sd;expires\na;3°30'W;48,5;1.200,5;1;1h\nb;-3;48;2;;\n".encode()
    for _ in range(500):
        with suppress(InputError):
            table = read_sensors(files.write(damaged(sensors, rng)), settings)
            assert np.isfinite(table.coordinates).all() and np.isfinite(table.threshold).all()
            read += 1
        with suppress(InputError):
            times, values = read_series(files.write(damaged(b"time,u,v\n0,1,2\n5,1.5,2\n", rng)), settings, 2)
            assert (np.diff(times) > 0).all() and np.isfinite(values).all()
        try:
            assert abs(parse_time(damaged(b"2026-03-14T21:30:00+01:00", rng).decode("latin-1"), "UTC")) < 1e11
        except ValueError as error:
            assert str(error).startswith("time ")
    assert read > 50

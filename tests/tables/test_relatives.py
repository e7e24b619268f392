"""Relatives of the reported logs: other headings, orders, separators and wrappers."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
from datetime import UTC, datetime, timedelta

import pytest

from isobit.estimator.errors import InputError
from tests.tables.conftest import Files
from tests.tables.orchard import CHANGES, IDS, ROWS, entries, read, twin, unix, zipped

TIMES = sorted({time for time, _, _ in ROWS})
BIT = {(time, name): bit for time, name, bit in ROWS}


def local(time, hours=0, form="%Y-%m-%d %H:%M:%S"):
    return (datetime.fromtimestamp(unix(time), UTC) + timedelta(hours=hours)).strftime(form)


def long(header, row, words="01", rows=ROWS, hours=0):
    """In `row`: t, local, u and clock are the time, s the id, v the bit, n the row, and odd another bit."""
    lines = [
        row.format(
            t=t,
            local=local(t, hours),
            clock=local(t, hours, "%H:%M"),
            u=unix(t),
            s=s,
            v=words[v],
            n=n + 1,
            odd=n % 3 % 2,
        )
        for n, (t, s, v) in enumerate(rows)
    ]
    return "\n".join([*filter(None, [header]), *lines]) + "\n"


def wide(header="time,{0},{1},{2},{3}", row="{t},{0},{1},{2},{3}", words="01", times=TIMES, ids=IDS):
    lines = [
        row.format(*(words[BIT[t, s]] for s in ids), t=t, local=local(t), n=n) for n, t in enumerate(times)
    ]
    return "\n".join([header.format(*ids), *lines]) + "\n"


def own(name):
    return [(time, bit) for time, sensor, bit in ROWS if sensor == name]


def single(name, header="time,value", row="{t},{v}", **keys):
    return long(header, row, rows=[row for row in ROWS if row[1] == name], **keys)


def lines(records):
    return "\n".join(map(json.dumps, records))


def minimal_history():
    series = [[{"state": bit, "last_changed": time} for time, bit in own(name)] for name in IDS]
    return [[first | {"entity_id": name}, *rest] for name, (first, *rest) in zip(IDS, series, strict=True)]


def tarred(members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def write(folder, content):
    """A dict is a folder of files."""
    for name, text in content.items() if isinstance(content, dict) else [("", content)]:
        path = folder / "log" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / "log"


RECORDS = [{"time": t, "sensor": s, "value": v} for t, s, v in ROWS]
TOA5 = (
    '"TOA5","Yard"\n"TIMESTAMP","RECORD","BattV",{0},{1},{2},{3}\n"TS","RN","V",,,,\n,,"Min",Smp,Smp,Smp,Smp'
)
TOA5_ROW, MINUS = '"{local}",{n},12.6,{0},{1},{2},{3}', ("0", "-1")
WORDS = ("false", "true")

AS_THE_TWIN = {
    # Headers that change
    "long, reordered": long("time,sensor,value", "{t},{s},{v}", rows=ROWS[:9])
    + long("value,time,sensor", "{v},{t},{s}", rows=ROWS[9:]),
    "long, renamed": long("time;sensor;value", "{t};{s};{v}", rows=ROWS[:9])
    + long("Device;State;Timestamp;rssi", "{s};{v};{t};-6{n}", rows=ROWS[9:]),
    "wide, shrinks and grows": wide(times=TIMES[:2])
    + wide("time,{0},{1}", "{t},{0},{1}", times=TIMES[2:])
    + wide("time,{0},{1}", "{t},{0},{1}", times=TIMES[2:], ids=IDS[2:]),
    "wide, time moves": wide(times=TIMES[:3])
    + "\n"
    + wide("{3},{1},Time,{0},{2}", "{3},{1},{t},{0},{2}", times=TIMES[3:]),
    "wide, unnamed time": wide(",{0},{1},{2},{3}", times=TIMES[:3])
    + wide(",{0},{1},{2},{3}", times=TIMES[3:], ids=IDS[::-1]),
    "wide, foreign time": wide("Zeit,{0},{1},{2},{3}", times=TIMES[:3])
    + wide("Zeit,{0},{1},{2},{3}", times=TIMES[3:], ids=IDS[::-1]),
    "ids in capitals below": wide(times=TIMES[:3]) + wide(times=TIMES[3:]).upper(),
    "joined with their marks": "".join(
        "\ufeff" + wide("{0},{1},{2},{3},time", "{0},{1},{2},{3},{t}", times=[t]) for t in TIMES
    ),
    "wide, time renamed": wide(times=TIMES[:3])
    + wide("Zeit,{0},{1},{2},{3}", times=TIMES[3:], ids=IDS[::-1]),
    "titles above each header": "Logger 7\nExported,today\n"
    + wide(times=TIMES[:3])
    + "Logger 7\nExported,today\n"
    + wide(times=TIMES[3:], ids=IDS[::-1]),
    "a header after many rows": wide(times=TIMES[:3] * 200) + wide(times=TIMES[3:] * 200, ids=IDS[::-1]),
    "a block for each sensor": "\n".join(f"Device: {s}\n" + single(s) for s in IDS),
    "a wide block for each sensor": "".join(single(s, f"time,{s}") for s in IDS),
    # Which column is which
    "status of words": long("time,id,status,alarm", "{t},{s},OK,{v}"),
    "measurement beside its bit": long("time,id,value,over", "{t},{s},2{n}.5,{v}"),
    "state beside device flags": long("time,id,state,tamper,battery_low", "{t},{s},{v},{odd},0"),
    "status beside a device flag": long("time,id,status,battery_ok", "{t},{s},{v},{odd}"),
    "the same bit twice": long("time,id,status,alarm", "{t},{s},{v},{v}"),
    "foreign headings": long("Zeitpunkt;Gerät;Warm", "{local};{s};{v}"),
    "ids under any heading": long("time,site,Logger,value", "{t},farm,{s},{v}"),
    "name is the measurement": long("name,time,host,value", "warm,{u}000,{s},{v}"),
    "id numbers the rows": long("id,time,probe,value", "{n},{t},{s},{v}"),
    "unix time under any heading": long("when,sensor,value", "{u},{s},{v}"),
    "year, month and day": long(
        "year,month,day,hour,minute,sensor,value", "2026,11,17,{clock},{s},{v}"
    ).replace(":", ","),
    # Ids inside names
    "several tags": long("name,tags,time,value", 'warm,"room=shed,sensor={s}",{u}000000000,{v}'),
    "tags with any key": long("name,tags,time,value", 'warm,"host={s},n={n}",{u}000000000,{v}'),
    "prometheus labels": long("Series,Time,Value", '"warm{{job=""iot"",sensor=""{s}""}}",{t},{v}'),
    "grafana aliases": "sep=;\n" + long("Series;Time;Value", '"warm.last {{sensor: {s}}}";{t};{v}'),
    "topics": long("time,topic,payload", "{t},farm/{s}/warm,{v}\n{t},farm/{s}/battery,9{n}", ("OFF", "ON")),
    "wide with labels": wide('"Time",' + ",".join(f"warm {{{{sensor: {{{n}}}}}}}" for n in range(4))),
    "wide with fields": wide(
        "time,{0}_warm,{1}_warm,{2}_warm,{3}_warm,{0}_temp", "{t},{0},{1},{2},{3},2{n}.5"
    ),
    "wide, one with a suffix": wide("time,{0},{1},{2},{3}_state"),
    "wide with units": wide("time,{0},{1} (on/off),{2} [bool],{3}"),
    # Fields
    "key and value": long(
        "ts,device,key,value", "{u},{s},battery,9{n}\n{u},{s},warm,{v}\n{u},{s},rssi,0.{n}"
    ),
    "fields under any heading": long("time,id,what,value", "{t},{s},warm,{v}\n{t},{s},volts,3.{n}"),
    "measurements as fields": long(
        "_time,_value,_field,_measurement,node", "{t},{v},value,warm,{s}\n{t},2{n},value,temp,{s}"
    ),
    "a link quality of mostly 0": long(
        "_time,_value,_field,sensor", "{t},{v},state,{s}\n{t},0,linkquality,{s}"
    )
    + f"{TIMES[0]},47,linkquality,ash\n",
    "a block for each field": long(
        "#datatype,long,dateTime,boolean\n,table,_time,_value,_field,sensor", ",0,{t},{v},state,{s}", WORDS
    )
    + long(
        "\n#datatype,long,dateTime,double\n,table,_time,_value,_field,room,sensor",
        ",1,{t},{n},battery,shed,{s}",
    ),
    "influx with its range": long(
        ",result,table,_start,_stop,_time,_value,sensor",
        ",_result,{odd},2026-11-01T00:00:00Z,2026-12-01T00:00:00Z,{t},{v},{s}",
    ),
    "influx pivoted": long(",result,table,_time,sensor,battery,warm", ",_result,{odd},{t},{s},9{n},{v}"),
    "wide, a row for each field": wide(
        "time,_field,{0},{1},{2},{3}", "{t},warm,{0},{1},{2},{3}\n{t},battery,97,9{n},95,0"
    ),
    "telemetry at different times": long(
        "Timestamp;Entity Name;warm;battery", "{local};{s};{v};\n2026-11-17 08:30:{n:02};{s};;97", WORDS
    ),
    "typed value columns": long(
        "ts,entity_id,key,bool_v,long_v", "{u},{s},warm,{v},\n{u},{s},battery,,9{n}", "ft"
    ),
    "influx's console": "\n".join(
        f"name: warm\ntags: host={s}\n" + single(s, "time      value\n----      -----", "{u}000000000 {v}")
        for s in IDS
    ),
    "line protocol": long("", "warm,room=my\\ shed,sensor={s} state={v},battery=9{n}i {u}000000000", "ft"),
    # Campbell
    "toa5 with a voltage": wide(TOA5, TOA5_ROW, MINUS),
    "toa5 files joined": wide(TOA5, TOA5_ROW, MINUS, TIMES[:3])
    + wide(TOA5, TOA5_ROW, MINUS, TIMES[3:], IDS[::-1]),
    "toa5 less its first line": wide(TOA5.partition("\n")[2], TOA5_ROW, MINUS),
    "toa5 with words": wide(TOA5, TOA5_ROW, WORDS),
    "toa5, long": long(
        "TOA5,Yard\nTIMESTAMP,RECORD,Node,Warm\nTS,RN,,\n,,Smp,Smp", "{local},{n},{s},{v}", MINUS
    ),
    # Zones
    **{
        heading: long(f"{heading},sensor,value", "{local},{s},{v}", hours=hours)
        for heading, hours in {
            "Timestamp [America/New_York]": -5,
            "time (america/los_angeles)": -8,
            "Time Asia/Kolkata": 5.5,
            "time_europe_berlin": 1,
            "Time (Tokyo)": 9,
            "Time (Central European Time)": 1,
            "Time (Eastern Time)": -5,
            "Time (PT)": -8,
            "timestampEST": -5,
            "DATETIME_JST": 9,
            "Time AEDT": 11,
            "CET time": 1,
            "Zeit (MEZ)": 1,
            "Time (UTC+5:30)": 5.5,
            "Time (+08:00)": 8,
            "Time (NZDT)": 13,
            "Time (Etc/GMT-8)": 8,
            "time_utc_minus_5": -5,
            "time+0100": 1,
            "time_paris": 1,
            "Time (Singapore Standard Time)": 8,
        }.items()
    },
    "zone on the date": long("Date (Europe/Paris),Time,id,value", "2026-11-17,{clock},{s},{v}", hours=1),
    "zone on the clock": long("date,time_cet,id,value", "2026-11-17,{clock},{s},{v}", hours=1),
    "zone in a title": "Time zone: Asia/Tokyo\n" + long("time,id,value", "{local},{s},{v}", hours=9),
    "zone in a row of units": long("time,id,value\nCET,,on/off", "{local},{s},{v}", hours=1),
    "zone in each cell": long("time,id,value", "{local} Europe/Paris,{s},{v}", hours=1),
    # R and spaces
    "row names, unquoted tabs": long("time\tsensor\tvalue", "{n}\t{local}\t{s}\t{v}"),
    "row names, id first": long('"sensor";"value";"time"', '"r{n}";"{s}";{v};{u}', ("FALSE", "TRUE")),
    "row names, wide": wide('"time" "{0}" "{1}" "{2}" "{3}"', '"{n}" "{local}" {0} {1} {2} {3}'),
    "row names are the times": wide('"{0}" "{1}" "{2}" "{3}"', '"{local}" {0} {1} {2} {3}'),
    "write.csv": long('"","time","sensor","value"', '"{n}",{local},"{s}",{v}'),
    "spaces": long("time sensor value", "{t} {s} {v}"),
    "aligned by spaces": long("  time                  sensor   value ", "  {t}  {s:8} {v} "),
    "a space inside the time": long("time sensor value", "{local} {s} {v}"),
    "row names and a space inside the time": long("time sensor value", "{n} {local} {s} {v}"),
    # JSON
    "deeply nested": lines(
        {
            "received_at": t,
            "end_device_ids": {"device_id": s},
            "uplink_message": {
                "f_port": 1,
                "decoded_payload": {"warm": bool(v), "volts": 3.1},
                "rx_metadata": [{"time": t, "rssi": -70}],
            },
        }
        for t, s, v in ROWS
    ),
    "everything nested": json.dumps(
        [{"meta": {"ts": unix(t), "node": s}, "data": {"alarm": "ON" if v else "OFF"}} for t, s, v in ROWS]
    ),
    "messages about other things": lines(
        m for r in RECORDS for m in (r, {"time": r["time"], "sensor": r["sensor"], "battery": 97})
    ),
    "a payload as text": lines(
        {
            "tst": t,
            "topic": f"zigbee2mqtt/{s}",
            "qos": 0,
            "retain": 0,
            "payload": json.dumps({"contact": bool(v), "battery": 97}),
        }
        for t, s, v in ROWS
    ),
    "a payload in a cell": long(
        "time,device,payload", '{t},{s},"{{""warm"": {v}, ""battery"": 9{n}}}"', WORDS
    ),
    "wrapped": json.dumps(
        {"status": "ok", "success": True, "timestamp": TIMES[0], "data": {"items": RECORDS}}, indent=1
    ),
    "indented, one after another": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "keyed by sensor": json.dumps({s: [{"ts": unix(t) * 1000, "value": v} for t, v in own(s)] for s in IDS}),
    "keyed by sensor and field": json.dumps(
        {
            s: {
                "warm": [{"ts": t, "value": v} for t, v in own(s)],
                "battery": [{"ts": TIMES[0], "value": 97}],
            }
            for s in IDS
        }
    ),
    "a series for each sensor": json.dumps(
        [{"device": s, "readings": [{"t": t, "warm": v} for t, v in own(s)]} for s in IDS]
    ),
    "a message for each time": lines(
        {"time": t, "sensors": [{"id": s, "value": BIT[t, s]} for s in IDS]} for t in TIMES
    ),
    "wide and nested": lines({"ts": t, "values": {s: BIT[t, s] for s in IDS}} for t in TIMES),
    "an object for each sensor": lines(
        {"ts": t} | {s: {"state": BIT[t, s], "battery": 97} for s in IDS} for t in TIMES
    ),
    "minimal history, one array empty": json.dumps([[], *minimal_history()]),
    "minimal history, a line each": lines(minimal_history()),
    "minimal history, wrapped": json.dumps({"result": minimal_history()}),
    "compressed history": json.dumps(
        {
            f"binary_sensor.{s}": [{"s": "on" if v else "off", "lu": unix(t) + 0.0} for t, v in own(s)]
            for s in IDS
        }
    ),
    "influx reply": json.dumps(
        {
            "results": [
                {
                    "statement_id": 0,
                    "series": [
                        {
                            "name": "warm",
                            "tags": {"sensor": s},
                            "columns": ["time", "value"],
                            "values": own(s),
                        }
                        for s in IDS
                    ],
                }
            ]
        }
    ),
    "prometheus reply": json.dumps(
        {
            "status": "success",
            "data": {
                "result": [
                    {
                        "metric": {"__name__": "warm", "instance": s},
                        "values": [[unix(t), str(v)] for t, v in own(s)],
                    }
                    for s in IDS
                ]
            },
        }
    ),
    "graphite reply": json.dumps(
        [{"target": f"farm.{s}.warm", "datapoints": [[v, unix(t)] for t, v in own(s)]} for s in IDS]
    ),
    "arrays by column": json.dumps({"time": TIMES} | {s: [BIT[t, s] for t in TIMES] for s in IDS}),
    "pandas by column": json.dumps({key: dict(enumerate(r[key] for r in RECORDS)) for key in RECORDS[0]}),
    "pandas by time": json.dumps({t: {s: BIT[t, s] for s in IDS} for t in TIMES}),
    "array of arrays": json.dumps([["time", "sensor", "value"], *ROWS]),
    # Several files
    "any format for each sensor": {
        "ash.csv.gz": gzip.compress(single("ash").encode()),
        "birch.tsv": single("birch", "warm\tTimestamp", "{v}\t{t}"),
        "CEDAR.json": json.dumps(
            {
                "warm": [{"ts": t, "value": v} for t, v in own("cedar")],
                "battery": [{"ts": TIMES[0], "value": 97}],
            }
        ),
        "elm.xlsx": Files.workbook(Log=[["time", "state"], *own("elm")]),
    },
    "a folder with other things": {f"{s}.csv": single(s) for s in IDS}
    | {
        "README.txt": "Logs from the orchard.",
        ".DS_Store": b"\0\1",
        "oak.csv": single("ash"),
        "sensors.csv": "id,x,y\nash,0,0",
        "ash.png": b"\x89PNG\r\n\x1a\n\0\0",
    },
    "dated names": {f"log_{s}_2026-11-17.csv": single(s) for s in IDS},
    "a folder for each sensor": {f"{s}/2026-11-17.csv": single(s) for s in IDS},
    "a file for each field": {f"{s}_warm.csv": single(s) for s in IDS}
    | {f"{s}_volts.csv": single(s, row="{t},3.{n}") for s in IDS},
    "a file for each day": {
        "mon.csv": wide(times=TIMES[:3]),
        "tue.csv": long("time,id,value", "{t},{s},{v}", rows=ROWS[12:]),
    },
    "zipped on a mac": zipped({f"{s}.csv": single(s) for s in IDS} | {"__MACOSX/._ash.csv": b"\0\5\x16\7"}),
    "a compressed tar": gzip.compress(tarred({f"./logs/{s}.csv": single(s).encode() for s in IDS})),
    "xz and bzip2": {
        f"{s}.csv.{end}": pack(single(s).encode())
        for s, (end, pack) in zip(IDS, [("xz", lzma.compress), ("bz2", bz2.compress)] * 2, strict=True)
    },
    "one log, zipped": zipped({"export.csv": wide()}),
    "gzip inside zip": zipped({f"{s}.csv.gz": gzip.compress(single(s).encode() * 20) for s in IDS}),
    "a sheet for each sensor": Files.workbook(**{s: [["time", "value"], *own(s)] for s in IDS}),
    # Damage and wrong clocks
    "a nul in the header": wide().replace(",", "\0,", 1),
    "nul bytes first": "\0" * 512 + wide(),
    "a gateway dated 2036": wide(times=TIMES[:3]) + "2036-02-07T06:28:16Z,1,1,1,1\n" + wide(times=TIMES[3:]),
    "sorted, with 2035 last": wide() + "2035-01-01T00:00:00Z,1,1,1,1\n",
    "a clock reset to 2020": wide() + "2020-01-01T00:00:05Z,1,,,\n2020-01-01T00:10:05Z,1,,,\n",
    "a wrong year": wide(times=TIMES[:3]) + "2027-11-17T08:30:00Z,1,,,\n" + wide(times=TIMES[3:]),
    "two wrong clocks": wide()
    + "2036-02-07T06:28:16Z,1,,,\n2031-01-01T00:00:00Z,,1,,\n1970-01-01T00:00:09Z,,,1,\n",
}


@pytest.mark.parametrize("form", AS_THE_TWIN)
def test_read_as_the_twin(tmp_path, form):
    content = AS_THE_TWIN[form]
    log = read(write(tmp_path, content))
    assert sorted(set(entries(log))) == twin()
    assert not [reason for _, reason in log.rejected if "unknown sensor" not in reason]
    if isinstance(content, str) and content[0] not in "[{":
        assert sum(account.rows.total() for account in log.accounts) == len(content.splitlines())


DOUBTS = {
    "state never changes": (
        long("time,id,state,motion", "{t},{s},on,{v}"),
        "'state', 'motion'",
        'value_column = "motion"',
    ),
    "status changes too": (
        long("time,id,status,warm", "{t},{s},{odd},{v}"),
        "'status', 'warm'",
        'value_column = "warm"',
    ),
    "status beside words": (
        long("time,id,Status,door", "{t},{s},1,{v}", ("shut", "ajar")),
        "'door' holds",
        'ones = "ajar"',
    ),
    "a flag beside words": (
        long("time,id,battery_ok,state", "{t},{s},1,{v}", ("dry", "wet")),
        "'state' holds",
        'ones = "wet"',
    ),
    "status beside any words": (
        long("time,id,status,feel", "{t},{s},1,{v}", ("cold", "hot")),
        "'feel' holds",
        'ones = "hot"',
    ),
    "a flag beside any words": (
        long("time,id,online,feel", "{t},{s},1,{v}", ("cold", "hot")),
        "'feel' holds",
        'ones = "hot"',
    ),
    "status beside codes": (
        long("time,id,status,state", "{t},{s},1,{v}", ("23", "22")),
        "'state' holds",
        "ones = 22",
    ),
    "status beside a flag that flips": (
        long("time,id,status,temp_ok", "{t},{s},1,{v}"),
        "'status', 'temp_ok'",
        'value_column = "temp_ok"',
    ),
    "three words": (
        long("time,id,status,state", "{t},{s},1,{v}", ("closed", "open")).replace("closed", "locked", 1),
        "'closed' and 'locked' and 'open'",
        'ones = ["open"]\nzeros = ["closed", "locked"]',
    ),
    "only words": (
        long("time,id,state", "{t},{s},{v}", ("Clear", "Detected")),
        "'clear' and 'detected'",
        'ones = ["detected"]',
    ),
    "a word and none": (
        long("time,id,state", "{t},{s},{v}", ("none", "motion")),
        "'motion' and 'none'",
        'ones = ["motion"]',
    ),
    "255 for on": (long("time,id,value", "{t},{s},{v}", ("0", "255")), "'0' and '255'", "ones = [255]"),
    "codes": (wide(words=("23", "22")), "'22' and '23'", "ones = [22]\nzeros = [23]"),
    "1 and 2": (wide(words=("2", "1")), "'1' and '2'", "ones = [1]\nzeros = [2]"),
    "minus one": (wide(words=MINUS), "'-1' and '0'", "ones = [-1]"),
    "one sensor has words": (
        long("time,id,value", "{t},{s},{v}").replace("elm,1", "elm,open").replace("elm,0", "elm,closed"),
        "'closed' and 'open'",
        'ones = "open"',
    ),
    "two fields": (
        long("_time,_value,_field,sensor", "{t},{v},state,{s}\n{t},0,tamper,{s}"),
        "'state', 'tamper'",
        'field = "state"',
    ),
    "two fields under any heading": (
        long("time,id,what,value", "{t},{s},warm,{v}\n{t},{s},lid,{odd}"),
        "'warm', 'lid'",
        'field = "warm"',
    ),
    "two nested keys": (
        lines({"time": t, "id": s, "p": {"state": v, "tamper": 0}} for t, s, v in ROWS),
        "'p.state', 'p.tamper'",
        'value_column = "p.state"',
    ),
    "two nested keys, by field": (
        lines({"time": t, "id": s, "p": {"warm": v, "lid": 0}} for t, s, v in ROWS),
        "'p.warm', 'p.lid'",
        'field = "warm"',
    ),
    "two topics": (
        long("time,topic,payload", "{t},{s}/warm,{v}\n{t},{s}/lid,{odd}"),
        "'warm', 'lid'",
        'field = "warm"',
    ),
    "two files for a sensor": (
        {f"{s}_warm.csv": single(s) for s in IDS} | {"ash_lid.csv": single("elm")},
        "'lid', 'warm'",
        'field = "warm"',
    ),
    "a column for each make": (
        long("time,id,contact,motion", "{t},{s},{v},", rows=ROWS[::2])
        + long("", "{t},{s},,{v}", rows=ROWS[1::2]),
        "'contact', 'motion'",
        'value_column = ["contact", "motion"]',
    ),
    "two columns of ids": (
        long("time,src,via,value", "{t},{s},ash,{v}"),
        "'src' and 'via'",
        'sensor_column = "src"',
    ),
    "two times": (
        long("Time (UTC),Time (local),id,value", "{local},2026-11-17 09:00,{s},{v}"),
        r"'Time \(UTC\)' and",
        'time_column = "Time (UTC)"',
    ),
    "received and measured": (
        long("received,when,id,value", "2026-11-18T00:00Z,{u},{s},{v}"),
        "several columns of times",
        'time_column = "when"',
    ),
    "much is bad": (
        long("time,id,value", "{t},{s},{v}\n{t},{s},2{n}.5"),
        "24 bad readings",
        'bad_rows = "skip"',
    ),
}


@pytest.mark.parametrize("form", DOUBTS)
def test_a_doubt_names_its_cause_and_the_key_that_settles_it(tmp_path, form):
    content, cause, keys = DOUBTS[form]
    path = write(tmp_path, content)
    with pytest.raises(InputError, match=cause) as error:
        read(path)
    assert keys.split()[0] in str(error.value) or "by field" in form
    assert entries(read(path, keys)) == twin()
    assert entries(read("site/log.csv", keys if "zeros" not in keys else "")) == twin()


@pytest.mark.parametrize(
    ("heading", "hours", "timezone"),
    [
        ("Time (IST)", 5.5, "Asia/Kolkata"),
        ("time_cst", -6, "America/Chicago"),
        ("Time (NPT)", 5.75, "Asia/Kathmandu"),
    ],
)
def test_a_short_name_with_several_meanings_needs_the_timezone(tmp_path, heading, hours, timezone):
    path = write(tmp_path, long(f"{heading},id,value", "{local},{s},{v}", hours=hours))
    for wrong in ("UTC", "Europe/Paris"):
        with pytest.raises(InputError, match=r"the zone [A-Z]{3}.*timezone"):
            read(path, timezone=wrong)
    assert entries(read(path, timezone=timezone)) == twin()


def spans():
    """Each sensor's start and end for each time that it is 1."""
    for name in IDS:
        changes = [time for time, sensor, _ in CHANGES if sensor == name]
        yield from ((name, start, end) for start, end in zip(changes[::2], changes[1::2], strict=True))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sensor,to,from,state", "{s},{end},{start},on"),
        ("id,first_seen,last_seen,value", "{s},{start},{end},1"),
        ("id,start,end", "{s},{start},{end}"),
        ("id,began,stopped_at", "{s},{a},{b}"),
        ("time,device,cleared,acknowledged", "{start},{s},{end},0"),
        ("id,startTime,endTime,value", "{s},{start},{end},1\n{s},{start},{start},1"),
        ("Date,Start,End,Sensor", "2026-11-17,{clock},{end_clock},{s}"),
        ("Start date,Start time,End date,End time,ID", "17/11/2026,{clock},17/11/2026,{end_clock},{s}"),
        ("time,id,value,Duration (min)", "{start},{s},1,{minutes}"),
        ("time,id,duration", "{start},{s},0:{minutes}:00"),
    ],
)
def test_intervals(tmp_path, header, row):
    rows = [
        row.format(
            s=s,
            start=a,
            end=b,
            a=unix(a),
            b=unix(b),
            clock=a[11:16],
            end_clock=b[11:16],
            minutes=(unix(b) - unix(a)) // 60,
        )
        for s, a, b in spans()
    ]
    path = write(tmp_path, "\n".join([header, *rows]))
    with pytest.raises(InputError, match="interval_end"):
        read(path, reports="change")
    assert sorted(set(entries(read(path, 'interval_end = "zero"', "change")))) == twin(CHANGES)


def test_an_end_is_no_change_where_another_interval_goes_on(tmp_path):
    path = write(
        tmp_path,
        "id,start,end\nash,1800000000,1800000100\nash,1800000050,1800000200\nash,1800000200,1800000300\nash,1800000400,\n",
    )
    log = read(path, 'interval_end = "missing"', "change")
    assert [(time % 1000, value) for time, _, value in entries(log) if value != 1] == [(300, float("-inf"))]


@pytest.mark.parametrize(
    "content",
    [
        long("time,id,status,temperature", "{t},{s},1,2{n}.5"),
        long("time,id,temperature,battery_low", "{t},{s},2{n}.5,0"),
        long("time,id,pm1,pm25,pm10,gas", "{t},{s},{n}.5,{n}.7,{n}.9,0"),
        long("time,id,_field,_value", "{t},{s},temp,2{n}\n{t},{s},rh,4{n}"),
        long("time,id,pm1,pm25,pm10,p_10_um", "{t},{s},{n}.5,{n}.7,{n}.9,{odd}.00"),
        wide(words=("17.5", "23.5")),
    ],
)
def test_measurements_are_never_read_as_bits(tmp_path, content):
    with pytest.raises(InputError, match='kind = "analogue"'):
        read(write(tmp_path, content))


@pytest.mark.parametrize(
    ("extra", "keys", "reports"),
    [
        ("2028-11-17T08:03:00Z,1,1,1,1\n", "", "periodic"),
        ("2027-01-17T08:03:00Z,1,,,\n", "", "periodic"),
        ("2024-01-01T00:00:00Z,1,,,\n", "", "change"),
        ("2036-02-07T06:28:16Z,1,,,\n", 'stray_times = "keep"', "periodic"),
    ],
)
def test_a_second_visit_or_an_old_state_is_kept(tmp_path, extra, keys, reports):
    log = read(write(tmp_path, wide() + extra), keys, reports)
    assert (len(log.readings), log.notices) == (len(ROWS) + extra.count(",1"), ())


@pytest.mark.parametrize("months", [range(1, 13), [7]])
def test_a_record_of_many_years_is_kept_whole(tmp_path, months):
    rows = [f"{year}-{month:02}-01T00:00Z,1,,," for year in range(1990, 2026) for month in months]
    rows += [f"2025-12-{day:02}T00:00Z,1,1,1,1" for day in range(2, 30)]
    log = read(write(tmp_path, "\n".join(["time,ash,birch,cedar,elm", *rows])))
    assert (len(log.readings), log.notices) == (36 * len(months) + 112, ())


def test_one_file_settles_the_date_order_of_the_others(tmp_path):
    files = {
        "ash.csv": "time,value\n03/04/2026 10:00,1\n",
        "elm.csv": "time,value\n13/04/2026 10:00,x\n14/04/2026 10:00,0\n",
    }
    log = read(write(tmp_path, files))
    assert entries(log)[0][0] == unix("2026-04-03T10:00Z")
    assert "elm.csv, row 2: value 'x'" in log.notices[0]


def test_a_sensors_own_file_is_never_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"elm\.csv: has no header row"):
        read(write(tmp_path, {"ash.csv": single("ash"), "elm.csv": single("elm", "")}))


def test_rows_above_the_first_header_are_reported(tmp_path):
    log = read(write(tmp_path, f"{TIMES[0]},1,1,1,1\n" + wide()))
    assert (entries(log), log.rejected) == (twin(), ((1, "is above the header"),))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (wide(times=TIMES[:3]).rstrip() + wide(ids=IDS[::-1]), "row 4: has a different header run into it"),
        (wide(times=TIMES[:3]) + "2026-11-17T0" + wide(ids=IDS[::-1]), "row 5: has a different header"),
        (wide(times=TIMES[:3]) + wide().replace(",", ";"), "row 5: is a header with another separator"),
    ],
)
def test_a_header_that_cannot_be_followed_is_an_error(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, content))


def test_a_wide_row_with_no_cells_is_reported_only_if_it_has_no_time(tmp_path):
    log = read(write(tmp_path, wide() + f"{TIMES[0]},,,,\npower lost\n"))
    assert (entries(log), [row for row, _ in log.rejected]) == (twin(), [9])

"""Every form of the same log gives the clean file's readings."""

import csv
import gzip
import json
from datetime import UTC, date, datetime, time

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.tables import format_log, parse_bit, spreadsheet_text

MORNING, NIGHT = "2026-03-04T09:05:00Z", "2026-03-14T21:30:00Z"
ROWS = [(MORNING, "a", 1), (MORNING, "001001", 0), (NIGHT, "Küche", 1), (NIGHT, "a", 0)]
EXPECTED = {(1772615100.0, 0, 1), (1772615100.0, 1, 0), (1773523800.0, 2, 1), (1773523800.0, 0, 0)}


def text(header="time,sensor,value", row="{0},{1},{2}", bits="01", times=(MORNING, NIGHT), rows=ROWS):
    lines = [row.format(times[when == NIGHT], name, bits[bit]) for when, name, bit in rows]
    return "\n".join([header, *lines]) + "\n"


def entries(log):
    readings = log.readings
    return set(zip(readings.time.tolist(), readings.sensor.tolist(), readings.value.tolist(), strict=True))


CLEAN = text()
RECORDS = [{"time": when, "sensor": name, "value": bool(bit)} for when, name, bit in ROWS]
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "utf-8 added to on windows": CLEAN.encode() + f"{NIGHT},Küche,1".encode("cp1252"),
    "nul bytes after a power cut": CLEAN + "\0" * 512,
    "gzip": gzip.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "quotes and spaces": text('"time", "sensor", "value"', '"{0}", "{1}" , "{2}"'),
    "title rows": "Readings, hall 3\nDate,2026-03-15\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "joined files": CLEAN + CLEAN,
    "newest first": text(rows=ROWS[::-1]),
    "other headings": text("STATE,Sensor ID,Time Stamp (UTC)", "{2},{1},{0}"),
    "row ids beside names": text("id,time,name,value,state", "7,{0},{1},21.5,{2}"),
    "a note over two lines": text("time,sensor,value,note", '{0},{1},{2},"one\ntwo"'),
    "unnamed time column": text(",sensor,value"),
    "value named after its use": text("time,sensor,motion"),
    "home assistant": text("entity_id,state,last_changed", "{1},{2},{0}", ("off", "on")),
    "upper-case words": text(bits=("FALSE", "TRUE")),
    "floats": text(bits=("0.0", "1.0")),
    "ids kept as text": CLEAN.replace("001001", '"=""001001"""'),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=1),
    "wide": f"time,a,001001,Küche\n{MORNING},1,0,\n{NIGHT},0,,1\n",
    "wide with two time columns": "Datum;Uhrzeit;a;001001;Küche\n4.3.2026;9:05;1;0;\n14.3.2026;21:30;0;;1\n",
    "date and time apart": text("Date,Time,sensor,value", times=("3/4/2026,9:5:0 AM", "3/14/2026,9:30:0 PM")),
    "am and pm apart": text("Date,Time,AM/PM,id,value", times=("3/4/2026,9:05,AM", "3/14/2026,9:30,PM")),
    "zone apart": text("time,tz,id,value", times=("2026-03-04 10:05,+01:00", "2026-03-14 21:30,UTC")),
    "date and time padded by a database": text(
        "date,time,id,value",
        times=("2026-03-04 00:00:00,1899-12-30 09:05:00", "2026-03-14 00:00:00,1899-12-30 21:30:00"),
    ),
    "hour beside a full date": text("date,hour,id,value", "{0},9,{1},{2}"),
    "value column with a sensor's name": text("time,sensor,a"),
    "date beside a full time": text("date,timestamp,id,value", "2026-03-01,{0},{1},{2}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_result(files, form):
    for log in (files.log(FORMS[form]), files.upload(FORMS[form])):
        assert (entries(log), log.rejected, log.notices) == (EXPECTED, (), ())


def test_workbook_with_typed_cells(files):
    rows = [
        ["Hall 3"],
        [],
        ["Date", "Time", "Sensor", "Value"],
        [date(2026, 3, 4), time(9, 5), "a", True],
        [date(2026, 3, 4), time(9, 5), 1001, 0.0, None, "checked"],
        [date(2026, 3, 14), time(21, 30), "Küche", 1],
        [date(2026, 3, 14), time(21, 30), "a", "off"],
    ]
    sensors = [["id", "x", "y", "threshold"], ["a", 0, 0, 1]]
    log = files.log(files.workbook({"C5": "000000"}, Sensors=sensors, Log=rows))
    assert (entries(log), log.notices, log.rows.tolist()) == (EXPECTED, (), [4, 5, 6, 7])


def test_two_fitting_sheets_need_the_setting(files):
    def sheet(bit):
        return [["time", "sensor", "value"], [datetime(2026, 1, 1), "a", bit]]

    book = files.workbook(May=sheet(0), June=sheet(1))
    with pytest.raises(InputError, match=r"'May' and 'June'.*\[tables\] sheet"):
        files.log(book)
    assert files.log(book, tables={"sheet": "June"}).readings.value.tolist() == [1]


def test_other_code_page_needs_the_setting(files):
    content = "time,sensor,value\n0,Łódź,1\n0,a,1\n".encode("cp1250")
    assert "unknown sensor" in files.log(content, ["a", "Łódź"]).notices[0]
    assert len(files.log(content, ["a", "Łódź"], tables={"encoding": "cp1250"}).readings) == 2


def test_missing_values_are_kept_but_empty_wide_cells_are_no_readings(files):
    assert files.log("time,sensor,value\n0,a,unavailable\n1,a,\n").readings.value.tolist() == [MISSING] * 2
    assert files.log("time,a,Küche\n0,unavailable,\n").readings.value.tolist() == [MISSING]


def test_unknown_sensors_and_bad_rows_are_counted_and_shown(files):
    log = files.log("time,sensor,value\n0,a,1\n0,b,1\n1,b,0\nnoon,a,1\n2,a,21.5\n3,a,1,5\n4,a,0\n")
    assert log.rows.tolist() == [2, 8]
    assert [row for row, _ in log.rejected] == [3, 4, 5, 6, 7]
    assert "2 readings of 1 unknown sensor: 'b' (2)" in log.notices[0]
    for words in ("3 bad readings", "row 5: time 'noon'", "row 6: value '21.5'", "row 7: has 4 cells"):
        assert words in log.notices[1]


def test_unknown_wide_column_and_bad_json_line_are_shown(files):
    assert "'b' (1)" in files.log("time,a,b\n0,1,0\n").notices[0]
    log = files.log('{"time": 0, "sensor": "a", "value": 1}\n\n{"time": 1, "sen\n')
    assert (len(log.readings), log.rejected) == (1, ((3, "not a JSON object"),))


def test_file_with_nothing_usable_is_an_error_but_an_upload_gets_reasons(files):
    content = "time,sensor,value\n0,b,1\n"
    with pytest.raises(InputError, match=r"no usable reading.*'b'"):
        files.log(content)
    assert files.upload(content).rejected == ((2, "unknown sensor 'b'"),)
    assert len(files.log("time,sensor,value\n").readings) == 0


def test_log_of_analogue_values_is_an_error(files):
    with pytest.raises(InputError, match=r"hardly any usable readings.*'2' is not a bit"):
        files.log("time,sensor,value\n" + "".join(f"{n},a,{n}\n" for n in range(50)))


def test_mangled_ids_are_matched_only_when_nothing_else_can_be_meant(files):
    log = files.log("time,sensor,value\n0,1001,1\n0,binary_sensor.a,1\n0,KÜCHE,1\n")
    assert log.readings.sensor.tolist() == [1, 0, 2]
    assert "'1001' as '001001'" in log.notices[0]
    assert files.log("time,sensor,value\n0,1001,1\n0,001001,1\n").rows.tolist() == [3]
    assert files.log("time,sensor,value\n0,1,1\n0,x,1\n", ["01", "001", "x"]).rows.tolist() == [3]


def test_contradicting_rows_are_kept_in_order_with_a_notice(files):
    log = files.log("time,sensor,value\n5,a,1\n5,a,0\n")
    assert log.readings.value.tolist() == [1, 0]
    assert "two values for the same time" in log.notices[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0,a,1\n1,a,0\n", "no header row"),
        ("time,sensor\n0,a\n", "no value column"),
        ("sensor,value\na,1\n", "no time column"),
        ("time,value\n0,1\n", "no sensor column"),
        ("time,sensor,value,Value\n0,a,1,0\n", "both 'value' and 'Value'"),
        ('time,sensor,value,note\n0,a,1,"oops\n1,a,0,\n2,a,1,\n', "row 2: a quote is not closed"),
        (b"\xd0\xcf\x11\xe0 an old workbook", r"save it as \.xlsx or CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
)
def test_unusable_file_names_the_cause(files, content, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        files.log(content)


def test_written_log_reads_back_exactly_whatever_the_settings(files):
    ids = ["=1+1", "'=x", "-5", 'a,"b"', "'7", "001"]
    times = 1.77e9 + np.array([0, 0.1, 0.123456, 59.999999, 86400, 1e8])
    readings = Readings.of(range(6), times, [1, 0, MISSING, 1, 0, 1], [np.nan, 1.234, 1e-7, -3, 1 / 3, 1e22])
    arrived = np.where(np.arange(6) % 2, times + 5, np.nan)
    content = format_log(readings, ids, arrived)
    assert not any(row[1][0] in "=+-@" for row in csv.reader(content.splitlines()))
    tables = {"decimal": ",", "date_order": "dmy", "encoding": "cp1250", "time_unit": "days"}
    log = files.log(content, ids, timezone="Asia/Tokyo", tables=tables)
    for column in ("sensor", "time", "value", "threshold"):
        np.testing.assert_array_equal(getattr(log.readings, column), getattr(readings, column))
    np.testing.assert_array_equal(log.arrived, arrived)
    assert spreadsheet_text("s01") == "s01"


@pytest.mark.parametrize("value", [2, -1, 0.5, "maybe", [1], {}])
def test_other_values_are_no_bits(value):
    with pytest.raises(ValueError, match="not a bit"):
        parse_bit(value)


def test_casas_log(files, data):
    content = (data / "logs" / "casas_mavlab_2003_march.csv").read_text()
    rows = list(csv.reader(content.splitlines()))[1:]
    ids = sorted({row[3] for row in rows})
    readings = files.log(content, ids).readings
    times = [datetime.strptime(row[0] + row[1], "%m/%d/%Y%I:%M:%S %p").replace(tzinfo=UTC) for row in rows]
    assert readings.time.tolist() == [moment.timestamp() for moment in times]
    assert [ids[row] for row in readings.sensor] == [row[3] for row in rows]
    assert readings.value.tolist() == [row[4] == "ON" for row in rows]


def test_home_assistant_log_with_no_sensor_column(files, data):
    content = (data / "logs" / "hass_binary_data.csv").read_bytes()
    alone, named = files.log(content, ["door"]), files.log(content, ["a", "door"], "door.csv")
    assert (len(alone.readings), alone.readings.value.sum(), alone.notices) == (111, 43, ())
    assert [alone.readings.time[0]] == files.unix("2017-12-25T07:30:00.474791")
    assert set(named.readings.sensor) == {1}

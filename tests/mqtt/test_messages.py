import json
import math
import tomllib
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.tables import SensorTable
from isobit.service.bridges.messages import Decoder
from isobit.service.bridges.payloads import MAX_PAYLOAD
from isobit.service.bridges.states import Delivery, Heard, States
from tests.mqtt.devices import CHIRPSTACK, ESPHOME, SHELLY, TASMOTA, THINGS_STACK, ZIGBEE, ZWAVE

NOON = datetime.fromisoformat("2026-03-01T12:00:00Z").timestamp()


def settings_of(entries, reports="periodic", host="broker"):
    text = f'step = 10\ntimezone = "Europe/Paris"\n[sensors]\nfile = "s.csv"\nreports = "{reports}"\n'
    text += f'[mqtt]\nhost = "{host}"\n{entries}'
    return parse_settings(tomllib.loads(text), "site.toml")


class Listener:
    def __init__(self, entries, *ids, reports="periodic", known=(), threshold=0):
        settings = settings_of(entries, reports)
        table = SensorTable.of(ids, np.zeros((len(ids), 2)), threshold, settings.sensors)
        self.ids, self.complaints = ids, []
        states = States(10, {heard.sensor: heard for heard in known})
        self.decoder = Decoder(settings, table, states, lambda *it: self.complaints.append(it))

    def __call__(self, topic, payload, now=NOON, **delivery):
        """Each reading as (id, value), and its time, threshold and position if it has them."""
        raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return [
            (
                self.ids[row],
                value,
                *(extra for extra in (time, threshold, *position) if not math.isnan(extra)),
            )
            for row, time, value, threshold, position in self.decoder.decode(
                topic, raw, Delivery(now, **delivery)
            )
        ]


def test_times_with_no_zone_and_with_nanoseconds():
    hear = Listener(TASMOTA + THINGS_STACK + CHIRPSTACK, "a", "0004a30b001c0530")
    assert hear("tele/a/SENSOR", {"Time": "2026-03-01T13:00:00", "Switch1": "ON"}) == [("a", 1, NOON)]
    uplink = {
        "end_device_ids": {"device_id": "a"},
        "received_at": "2026-03-01T12:00:00.250000001Z",
        "uplink_message": {"decoded_payload": {"wet": False}},
    }
    assert hear("v3/app@ttn/devices/a/up", uplink) == [("a", 0, NOON + 0.25)]
    event = {"deviceInfo": {"devEui": "0004a30b001c0530"}, "time": "2026-03-01T12:00:00+00:00"}
    assert hear("application/1/device/x/event/up", event | {"object": {"wet": 1.0}}) == [
        (hear.ids[1], 1, NOON)
    ]
    assert not hear.complaints


def test_names_with_slashes_and_spaces_among_other_devices():
    hear = Listener(ZIGBEE, "hall", "first floor/hall")
    assert {"zigbee2mqtt/+", "zigbee2mqtt/+/+", "zigbee2mqtt/+/+/availability"} <= set(hear.decoder.filters)
    assert hear("zigbee2mqtt/first floor/hall", {"occupancy": True}) == [("first floor/hall", 1)]
    assert hear("zigbee2mqtt/hall/availability", {"state": "offline"}) == [("hall", MISSING)]
    assert hear("zigbee2mqtt/bridge/state", {"state": "offline"}) == [("first floor/hall", MISSING)]
    assert hear("zigbee2mqtt/lamp", {"state": "ON"}) == []
    assert hear("zigbee2mqtt/bridge/devices", [{"padding": "x" * MAX_PAYLOAD}]) == []
    assert not hear.complaints


def test_a_device_takes_only_its_own_sensors_offline():
    hear = Listener(ESPHOME, "shed-a", "shed-b", "shed-2-a", reports="change")
    for node, name in [("shed", "a"), ("shed", "b"), ("shed-2", "a")]:
        assert hear(f"{node}/binary_sensor/{name}/state", b"OFF") == [(f"{node}-{name}", 0)]
    assert hear("shed/status", b"offline") == [("shed-a", MISSING), ("shed-b", MISSING)]
    assert hear("homeassistant/status", b"starting") == hear.complaints == []


@pytest.mark.parametrize(
    ("reports", "between", "expected"),
    [
        ("change", None, [("n-a", 1)]),
        ("change", ("n/status", b"offline"), []),
        ("change", ("n/binary_sensor/a/state", b"OFF"), []),
        ("periodic", None, []),
    ],
)
def test_a_retained_bit_counts_only_as_the_state_of_a_device_that_is_online(reports, between, expected):
    hear = Listener(ESPHOME, "n-a", reports=reports)
    assert hear("n/binary_sensor/a/state", b"ON", retained=True) == []
    if between:
        hear(*between)
    assert hear("n/status", b"online", retained=True) == expected
    assert hear("n/status", b"online") == []


def test_a_retained_message_keeps_its_own_time():
    payload = {"Time": "2026-03-01T13:00:00", "Switch1": "OFF"}
    assert Listener(TASMOTA, "a")("tele/a/SENSOR", payload, retained=True) == [("a", 0, NOON)]


def test_an_old_retained_bit_of_a_change_only_sensor_still_holds_if_its_device_is_online():
    hear = Listener(TASMOTA, "a", reports="change")
    assert hear("tele/a/SENSOR", {"Time": NOON, "Switch1": "ON"}, retained=True) == [("a", 1, NOON)]
    assert hear("tele/a/LWT", b"Online", retained=True) == [("a", 1)]


@pytest.mark.parametrize(("kept", "expected"), [(False, [("a", 1)]), (True, [])])
def test_a_retained_bit_unlike_the_last_one_stored_is_a_change_that_the_broker_did_not_keep(kept, expected):
    known = [Heard(0, NOON - 99, 0), Heard(1, NOON - 99, 1)]
    hear = Listener('[[mqtt.subscribe]]\ntopic = "{id}"', "a", "b", "c", reports="change", known=known)
    assert [heard for name in "abc" for heard in hear(name, b"ON", retained=True, held=kept)] == expected


def test_a_dated_change_that_waited_at_the_broker_is_also_the_present_state():
    def change(state, age, **delivery):
        return hear("tele/a/SENSOR", {"Time": NOON - age, "Switch1": state}, **delivery)

    hear = Listener(TASMOTA, "a", reports="change", known=[Heard(0, NOON - 7200, 0)])
    assert change("OFF", 7200, catching_up=True) == [("a", 0, NOON - 7200)]
    assert change("ON", 3600, catching_up=True) == [("a", 1, NOON - 3600), ("a", 1)]
    assert change("OFF", 2) == [("a", 0, NOON - 2), ("a", 0)]
    assert change("ON", -1, now=NOON + 2) == [("a", 1, NOON + 1)]


def test_zigbee2mqtt_restarts_and_repeats_the_cached_state_of_a_dead_device():
    hear = Listener(ZIGBEE, "dead", "alive", reports="change")
    for name in hear.ids:
        assert hear(f"zigbee2mqtt/{name}", {"occupancy": False}) == [(name, 0)]
    hear("zigbee2mqtt/dead/availability", {"state": "offline"})
    hear("zigbee2mqtt/bridge/state", {"state": "offline"})
    assert [heard for name in hear.ids for heard in hear(f"zigbee2mqtt/{name}", {"occupancy": False})] == []
    assert hear("zigbee2mqtt/bridge/state", {"state": "online"}) == [("alive", 0)]
    assert hear("zigbee2mqtt/dead", {"occupancy": False}) == []
    assert hear("zigbee2mqtt/dead", {"occupancy": True}) == [("dead", 1)]


def test_last_seen_gives_a_cached_state_away_where_there_is_no_availability():
    hear = Listener(ZIGBEE, "a", reports="change")
    assert hear("zigbee2mqtt/a", {"occupancy": True, "last_seen": "2026-02-01T00:00:00Z"}) == []
    fresh = {"occupancy": True, "last_seen": 1000 * NOON}
    assert (hear("zigbee2mqtt/a", fresh), hear("zigbee2mqtt/a", fresh)) == ([("a", 1)], [])


def test_value_codes_name_their_keys_and_then_read_as_bits():
    entry = '[[mqtt.subscribe]]\ntopic = "zwave/{id}"\nvalue = "value"\n'
    hear = Listener(entry, "a")
    assert hear("zwave/a", {"value": 255}) == []
    assert "`ones` or `zeros`" in hear.complaints[0][1]
    codes = 'ones = [255, 22, "Open"]\nzeros = 23'
    for hear in Listener(entry + codes, "a"), Listener(f"{entry}[tables]\n{codes}", "a"):
        sent = [255, "22", 22.0, "OPEN", 0, 23, "off"]
        assert [hear("zwave/a", {"value": code})[0][1] for code in sent] == [1, 1, 1, 1, 0, 0, 0]


def test_the_recipes_for_z_wave_and_shelly():
    hear = Listener(ZWAVE + SHELLY, "a", reports="change")
    door = [hear("zwave/a/113/0/Access_Control/Door_state", {"time": 1, "value": code}) for code in (22, 23)]
    assert door == [[("a", 1)], [("a", 0)]]
    assert hear("shellies/a/input/0", b"1") + hear("shellies/a/online", b"false") == [
        ("a", 1),
        ("a", MISSING),
    ]


def test_a_json_payload_with_no_value_key_names_its_fields():
    hear = Listener('[[mqtt.subscribe]]\ntopic = "{id}"', "a")
    assert hear("a", {"warm": 1, "tamper": 0}) == []
    assert "`value`" in hear.complaints[0][1] and "'warm', 'tamper'" in hear.complaints[0][1]


@pytest.mark.parametrize(
    ("online", "offline"),
    [
        (b"true", b"false"),
        (b"1", b"0"),
        (b"Connected", b"Connection Lost"),
        (b"ready", b"lost"),
        ({"online": True}, {"online": False}),
        ({"time": 1, "value": True, "status": "Asleep"}, {"time": 2, "value": False, "status": "Dead"}),
    ],
)
def test_the_ways_in_which_devices_say_that_they_have_gone(online, offline):
    entry = '[[mqtt.subscribe]]\ntopic = "s/{id}/in"\navailability = "s/{id}/up"\noffline = "connection lost"'
    hear = Listener(entry, "a", reports="change")
    assert hear("s/a/up", online) + hear("s/a/in", b"1") + hear("s/a/up", offline) == [
        ("a", 1),
        ("a", MISSING),
    ]
    assert not hear.complaints


def test_an_analogue_reading_with_its_own_position():
    entry = '[[mqtt.subscribe]]\ntopic = "{id}"\nvalue = "pm2.5"\nx = "at.0"\ny = "at.1"\nones = 255'
    hear = Listener(entry, "bus", threshold=math.nan)
    for sent in -1, 255, "21.5":
        assert hear("bus", {"pm2.5": sent, "at": [3, 4]}) == [("bus", float(sent), 3, 4)]
    assert hear("bus", {"pm2.5": "ON", "at": [3, 4]}) == hear("bus", {"pm2.5": 7, "at": [None, None]}) == []
    assert len(hear.complaints) == 2


def test_two_kinds_of_device_may_share_a_topic():
    hear = Listener(ZIGBEE + ZIGBEE.replace("occupancy", "water_leak"), "cellar")
    assert hear("zigbee2mqtt/cellar", {"water_leak": True}) == [("cellar", 1)]
    assert not hear.complaints
    assert hear("zigbee2mqtt/cellar", {"contact": True}) == []
    assert len(hear.complaints) == 1


def test_array_paths_thresholds_and_part_of_a_level():
    hear = Listener('[[mqtt.subscribe]]\ntopic = "a.b/node-{id}"\nvalue = "in.1"\nthreshold = "at"', "007")
    assert hear.decoder.filters == ["a.b/+"]
    assert hear("a.b/node-007", {"in": [0, 1], "at": "21.5"}) == [("007", 1, 21.5)]
    assert hear("axb/node-007", {"in": [0, 1], "at": 1}) == hear("a.b/node-007", b"") == hear.complaints == []
    assert hear("a.b/node-007", {"in": [0, 1], "at": "nan"}) == []
    assert "threshold" in hear.complaints[0][1]


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("tele/a/SENSOR", {"Time": NOON, "Switch1": "TOGGLE"}, "TOGGLE"),
        ("tele/a/SENSOR", {"Time": NOON, "Switch2": "ON"}, "no value at 'Switch1'"),
        ("tele/a/SENSOR", {"Switch1": "ON"}, "no value at 'Time'"),
        ("tele/a/SENSOR", {"Time": "soon", "Switch1": "ON"}, "soon"),
        ("tele/a/SENSOR", b" " * (MAX_PAYLOAD + 1), "over"),
        ("tele/b/SENSOR", {"Time": NOON, "Switch1": "ON"}, "unknown sensor 'b'"),
        ("tele/a/LWT", b"maybe", "online or offline"),
    ],
    ids=range(7),
)
def test_what_cannot_be_used_is_reported(topic, payload, reason):
    hear = Listener(TASMOTA, "a")
    assert hear(topic, payload) == []
    [(where, why)] = hear.complaints
    assert where == topic
    assert reason in why


_ANY = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3
)


@given(st.binary(min_size=1) | _ANY | st.fixed_dictionaries({"Time": _ANY, "Switch1": st.just(1) | _ANY}))
def test_any_payload_gives_a_reading_or_a_complaint(payload):
    hear = Listener(TASMOTA + ESPHOME, "a", "n-a")
    heard = hear("tele/a/SENSOR", payload) + hear("n/binary_sensor/a/state", payload)
    assert len(heard) + len(hear.complaints) == 2


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("", "mqtt.subscribe: is required"),
        ('[[mqtt.subscribe]]\ntopic = "a/#"', "not a topic pattern"),
        ('[[mqtt.subscribe]]\ntopic = "a/+"', "nothing names the sensor"),
        ('[[mqtt.subscribe]]\ntopic = "{id}/{id}"', "twice"),
        ('[[mqtt.subscribe]]\ntopic = "{id}"\ntime = "t"', "value must be"),
        ('[[mqtt.subscribe]]\ntopic = "{id}"\navailability = "{node}/up"', "topic lacks"),
        ('[[mqtt.subscribe]]\ntopic = "$share/{id}"', "$share/GROUP/TOPIC"),
        (f'{TASMOTA}x = "east"\nlat = "north"', "either x and y, or lon and lat"),
        (f'{TASMOTA}ones = 2\nzeros = "2"', "both ones and zeros"),
        (f'publish = "maps/#"\n{TASMOTA}', "first levels of a topic"),
        (f'ca_file = "ca.pem"\n{TASMOTA}', "tls = true"),
        (f'publish_thresholds = "set/{{id}}"\n{TASMOTA}', "which threshold it used"),
        (f'publish_thresholds = "set"\n{TASMOTA}', "must hold {id}"),
    ],
    ids=range(13),
)
def test_mistakes_in_the_section(entries, message):
    with pytest.raises(InputError) as raised:
        settings_of(entries)
    assert message in str(raised.value)


def test_a_url_is_not_a_host():
    with pytest.raises(InputError, match="bare name"):
        settings_of(TASMOTA, host="mqtt://broker:1883")

import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isobit.estimator import frames
from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import load_site
from isobit.service.ingest.admission import Group, Verdict, admit
from isobit.service.ingest.entry import Entry
from isobit.service.store.base import NEVER
from isobit.service.store.packing import pack, unpack
from isobit.service.web.batches import from_frame, from_json
from tests.service.helpers import START
from tests.serving import write_site

IDS = ["001", "kitchen/door", "温度", "a,b\nc"]
numbers = st.floats(allow_infinity=False)


@given(
    st.lists(st.tuples(st.integers(0, 3), numbers, st.sampled_from([MISSING, 0, 1, 7, -1, 21.5]), numbers))
)
def test_a_frame_gives_back_its_readings(rows):
    sent = Readings.of(*zip(*rows, strict=True)) if rows else Readings.join([])
    got, ids = frames.decode(frames.encode(sent, IDS))
    assert [ids[row] for row in got.sensor] == [IDS[row] for row in sent.sensor]
    for column in "time", "value", "threshold":
        np.testing.assert_array_equal(getattr(got, column), getattr(sent, column))


def test_the_layout_is_the_documented_one():
    records = struct.pack("<Hbdd", 1, -1, 5.5, 2.0) + struct.pack("<Hbdd", 0, 1, 6.5, 3.0)
    frame = struct.pack("<2sBBII", b"IB", 1, 3, 2, 4) + b"a\0bc" + records
    assert frames.encode(Readings.of([1, 0], [5.5, 6.5], [MISSING, 1], [2, 3]), ["a", "bc"]) == frame


def test_more_sensors_than_two_bytes_can_number():
    ids = [str(n) for n in range(70_000)]
    got, names = frames.decode(frames.encode(Readings.of(np.arange(70_000), 1, 1), ids))
    assert names[got.sensor[-1]] == "69999"


def test_damaged_frames_are_refused_or_yield_only_sound_entries(tmp_path):
    site, rng, refused, stored = load_site(write_site(tmp_path)), np.random.default_rng(0), 0, 0
    good = frames.encode(Readings.of(range(6), START, 1, 2.0), site.sensors.ids)
    for _ in range(3000):
        frame = np.frombuffer(good, np.uint8).copy()
        frame[rng.integers(len(frame), size=3)] = rng.choice([0, 1, 0x7F, 0xF0, 0xFF, rng.integers(256)], 3)
        frame = frame.tobytes()[: rng.integers(len(good)) if rng.random() < 0.1 else None]
        try:
            batch = from_frame(site, frame, 100).batch
        except InputError:
            refused += 1
            continue
        verdicts, entry = admit(site, "data", Group(batch, [len(batch)], [NEVER]), START - 10, START)
        kept = Entry.from_record(entry.to_record()).readings
        assert len(kept) == (verdicts <= Verdict.TOO_LATE).sum()
        assert set(kept.value) <= {MISSING, 0, 1} and (abs(kept.time) < 1e12).all()
        assert not np.isinf(kept.threshold).any()
        stored += len(kept)
    assert refused > 300 and stored > 3000


def test_any_json_is_read_or_refused_reading_by_reading(tmp_path):
    site = load_site(write_site(tmp_path))
    scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(10**400)
    values = st.recursive(scalars, st.lists, max_leaves=3)
    keys = {"value": values | st.just(1), "time": values, "threshold": values}

    @given(
        st.lists(
            values | st.fixed_dictionaries({"sensor": values | st.just("s0")}, optional=keys), max_size=8
        )
    )
    def check(items):
        parsed = from_json(site, json.dumps(items), 100)
        assert sorted([*parsed.indexes, *(index for index, _ in parsed.rejected)]) == list(range(len(items)))

    check()


def test_packed_arrays_come_back_and_nothing_is_pickled():
    arrays = {
        "f": np.eye(3)[:, ::2],
        "i": np.array(7),
        "text": np.array(["é", "ab"]),
        "none": np.zeros((0, 2), bool),
    }
    for name, array in unpack(pack(arrays)).items():
        np.testing.assert_array_equal(array, arrays[name], strict=True)
    with pytest.raises(TypeError):
        pack({"object": np.array([{}])})
    for cut in 2, 30, -20:
        with pytest.raises(ValueError):
            unpack(pack(arrays)[:cut])

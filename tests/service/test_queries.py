"""The routes that read."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy.stats import norm
from websockets.exceptions import InvalidStatus

from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.site.site import load_site
from isobit.service.web import models
from tests.service.helpers import advance, at, bits, compact, get, offline, post, reading, receive, run_steps
from tests.serving import TIMEOUT, serving, write_site


def test_before_the_first_step(room):
    post(room.api, bits(0))
    advance(room.api, -1)
    assert room.api.get("/field").status_code == room.api.get(f"/field?time={at(5)}").status_code == 404
    assert room.api.get("/point?x=9&y=1").status_code == 422
    assert get(room.api, "/series", x=1, y=1) == {"time": [], "mean": [], "sd": []}
    assert {each["status"] for each in get(room.api, "/sensors")} == {"silent"}
    assert get(room.service.root, f"/v1/sites/{room.name}")["time"] is None


def test_points_series_and_probabilities_follow_the_field(room):
    api = room.api
    run_steps(api, range(10))
    mesh, expected = get(api, "/mesh"), offline(room.file, bits(*range(10)))
    corners = mesh["triangles"][7]
    x, y = np.mean([mesh["nodes"][node] for node in corners], axis=0)
    means, sds = ([getattr(each, name)[corners].mean() for each in expected] for name in ("mean", "sd"))

    assert get(api, "/point", x=x, y=y)["mean"] == pytest.approx(means[-1])
    point = get(api, "/point", x=x, y=y, time=at(4.9))
    assert point == {
        "time": "2023-11-14T22:14:00Z",
        "mean": pytest.approx(means[4]),
        "sd": pytest.approx(sds[4]),
    }
    assert api.get(f"/point?x={x}&y={y}&time=2023-11-14T23:14:00+01:00").json() == point
    assert get(api, "/series", x=x, y=y)["sd"] == pytest.approx(sds)
    assert get(api, "/series", x=x, y=y, limit=3, to=at(8), **{"from": at(1.5)})["mean"] == pytest.approx(
        means[2:9:3]
    )
    assert get(api, "/series", sensor="s3")["value"] == [each["value"] for each in bits(*range(10))[3::6]]

    chances = get(api, "/exceedance", level=3, time=at(4))["probability"]
    assert chances == pytest.approx(norm.sf(3, expected[4].mean, expected[4].sd))
    assert get(api, "/exceedance", level=3, x=x, y=y)["probability"] == pytest.approx(
        norm.sf(3, means[-1], sds[-1])
    )

    future, ahead = forecast(load_site(room.file), expected[-1], 6), get(api, "/field", ahead="1min")
    assert ahead["time"] == "2023-11-14T22:15:50Z" and ahead["sd"] == pytest.approx(future.sd)
    assert get(api, "/point", x=x, y=y, ahead=51)["mean"] == pytest.approx(future.mean[corners].mean())
    assert get(api, "/exceedance", level=3, ahead=60)["probability"] == pytest.approx(
        norm.sf(3, future.mean, future.sd)
    )


def test_the_stream_sends_each_step_in_both_forms(room):
    run_steps(room.api, [0])
    with room.ws("/stream") as plain, room.ws("/stream?format=compact") as binary:
        assert receive(plain) == get(room.api, "/field")
        assert binary.recv(TIMEOUT) == room.api.get("/field?format=compact").content
        post(room.api, reading(1, "s2", 0, threshold=7.5))
        advance(room.api, 6)
        for step in range(1, 7):
            field, (header, arrays) = receive(plain), compact(binary.recv(TIMEOUT))
            assert field == get(room.api, "/field", time=at(step)) and header["time"] == field["time"]
            assert arrays["mean"] == pytest.approx(field["mean"]) and arrays["sd"] == pytest.approx(
                field["sd"]
            )
    sensors = get(room.api, "/sensors")
    assert (arrays["value"][2], arrays["threshold"][2], arrays["age"][2], arrays["status"][2]) == (
        0,
        7.5,
        50,
        1,
    )
    assert [sensors[2][key] for key in ("value", "threshold", "last_seen", "status")] == [
        0,
        7.5,
        "2023-11-14T22:13:30Z",
        "silent",
    ]
    assert get(room.api, "/sensors", time=at(1))[2]["status"] == "ok"


def test_each_wrong_query_gets_a_reason(local_room):
    run_steps(local_room.api, [0])
    for route, status, reason in [
        ("/point?x=4.1&y=1", 422, "outside"),
        ("/point?x=1e308&y=1&time=5", 422, "outside"),
        ("/point?x=nan&y=1", 422, "x:"),
        ("/point?x=1", 422, "x and y"),
        ("/point?lon=1&lat=1", 422, "x and y"),
        ("/point", 422, "x and y"),
        ("/field?time=noon", 422, "time:"),
        ("/field?time=nan", 422, "time"),
        ("/field?time=5", 404, "no estimate"),
        ("/field?ahead=-5", 422, "ahead:"),
        ("/field?ahead=1d", 413, "1000 steps"),
        (f"/field?ahead=10&time={at(0)}", 422, "either"),
        ("/field.docx", 404, ".geojson"),
        ("/exceedance", 422, "level"),
        ("/series", 422, "sensor"),
        ("/series?sensor=zz", 404, "'zz'"),
        ("/series?sensor=s0&limit=10001", 422, "limit"),
        ("/readings?from=9&to=5", 422, "later"),
        ("/error", 404, "demo"),
    ]:
        reply = local_room.api.get(route)
        assert (reply.status_code, reason in reply.json()["detail"]) == (status, True), (route, reply.text)
    for body in b"", b"[]", b'{"time": "soon"}', b'{"time": 1e30}', b'{"time": true}':
        assert local_room.api.post("/advance", content=body).status_code == 422
    nowhere = local_room.service.site("nowhere")
    assert nowhere.get("/field").status_code == 404
    with pytest.raises(InvalidStatus, match="404"):
        local_room.service.ws("/feed", nowhere)
    with pytest.raises(InvalidStatus, match="422"):
        local_room.ws("/stream?format=xml")


def test_files_and_the_openapi_page(local_room):
    api, root = local_room.api, local_room.service.root
    run_steps(api, range(2))
    for suffix, start in {
        "geojson": b"{",
        "nc": b"CDF",
        "vtu": b"<",
        "png": b"\x89PNG",
        "tif": b"II*",
    }.items():
        file = api.get(f"/field.{suffix}", params={"time": at(0)})
        assert file.content.startswith(start)
        assert file.headers["content-disposition"].endswith(f"2023-11-14T221320Z.{suffix}")
    points = [feature["properties"] for feature in api.get("/sensors.geojson").json()["features"]]
    assert [(p["id"], p["value"]) for p in points] == [
        (s["id"], s["value"]) for s in api.get("/sensors").json()
    ]
    areas = api.get("/field.geojson", params={"above": -1000}).json()["features"]
    assert areas[-1]["properties"]["probability"] == 0.95
    shapes = {
        "/field": models.FieldEstimate,
        "/mesh": models.Mesh,
        "/sensors": list[models.Sensor],
        "/series?sensor=s0": models.Series,
        "/exceedance?level=1": models.Exceedance,
        "/field?interval=0.9": models.FieldEstimate,
        "/point?x=1&y=1&interval=0.9": models.PointEstimate,
        "/series?sensor=s0&interval=0.9": models.Series,
        "/model": models.Model,
    }
    for route, shape in shapes.items():
        body, adapter = api.get(route).content, TypeAdapter(shape)
        parsed = adapter.validate_json(body)
        assert adapter.dump_python(parsed, mode="json", exclude_unset=True) == json.loads(body)
    operation = get(root, "/openapi.json")["paths"]["/v1/sites/{site}/readings"]["post"]
    for media_type, content in operation["requestBody"]["content"].items():
        example = content["example"] if media_type == "text/csv" else json.dumps(content["example"])
        reply = api.post("/readings", content=example, headers={"Content-Type": media_type}).json()
        assert [each["reason"] for each in reply["rejected"]] == ["unknown sensor 's01'"]
    assert (
        root.get("/docs").is_success
        and "default-src 'self'" in root.get("/").headers["content-security-policy"]
    )


def test_other_kinds_of_site(tmp_path):
    fast = write_site(tmp_path, "fast", estimator={"method": "fast"})
    leak = write_site(
        tmp_path, "leak", field={"diffusivity": 0.01, "initial": 0, "decay_time": 100, "unknown_source": True}
    )
    globe = tmp_path / "globe.toml"
    globe.write_text(
        'name = "Côte \\"d\'Armor\\" #1?"\nstep = 10\n[sensors]\nfile = "globe.csv"', encoding="utf-8"
    )
    (tmp_path / "globe.csv").write_text("id,lon,lat,threshold\n007,-3,48,1\n=1+1,-2,48.5,2\ns0,-2.5,49,3")
    with serving(fast, leak, globe, "--clock", "data") as service:
        run_steps(service.api, range(2))
        assert (
            get(service.api, "/field")["sd"] is get(service.api, "/point", x=1, y=1, ahead=20)["sd"] is None
        )
        assert "coupled" in service.api.get("/exceedance?level=1").json()["detail"]

        api = service.site("leak")
        run_steps(api, range(8))
        source, (header, arrays) = get(api, "/source"), compact(api.get("/field?format=compact").content)
        assert source["probability"] == pytest.approx(sum(source["map"])) == header["source"]["probability"]
        assert source["at"] == pytest.approx(get(api, "/mesh")["nodes"][arrays["source"].argmax()], abs=0.7)
        assert source["rate_sd"] > 0 and models.Source(**source)

        api = service.site('Côte "d\'Armor" #1?')
        assert post(api, [reading(0, "007"), reading(0, "=1+1"), reading(0, 7)])["accepted"] == 2
        advance(api, 0)
        assert [get(api, "/sensors")[1][key] for key in ("lon", "lat")] == pytest.approx([-2, 48.5])
        assert np.mean(get(api, "/mesh")["nodes"], axis=0) == pytest.approx([-2.5, 48.5], abs=0.2)
        assert get(api, "/point", lon=-2, lat=48.5)["mean"] == pytest.approx(
            get(api, "/series", sensor="=1+1")["mean"][0]
        )
        assert api.get("/point?lon=48.5&lat=-2").status_code == 422
        assert ",=1+1" not in api.get("/readings").text
        assert offline(globe, api.get("/readings").content)[0].mean == pytest.approx(
            get(api, "/field")["mean"]
        )
        assert service.root.get("/metrics").is_success


def test_no_query_is_a_server_error(local_room):
    run_steps(local_room.api, range(2))
    edges = [
        "0001-01-01T00:00+23:00",
        "9999-12-31T23:59:59-23:00",
        "1e400",
        "-1e18",
        "1e-400",
        "9" * 400,
        "٣",
        "\0",
    ]
    values = st.sampled_from([*edges, "1", "s0", "", at(1)]) | st.floats() | st.text(max_size=20)
    names = st.sampled_from(["time", "ahead", "x", "y", "level", "from", "to", "sensor", "limit"])
    routes = ["/field", "/point", "/exceedance", "/series", "/readings", "/mesh", "/sensors", "/field.csv"]

    @settings(max_examples=25)
    @given(st.dictionaries(names, values, max_size=3))
    def check(query):
        for route in routes:
            assert local_room.api.get(route, params=query).status_code < 500
            assert local_room.api.get(route, params={"x": 1, "y": 1, "level": 1} | query).status_code < 500

    check()
    for edge in edges:
        assert local_room.api.get("/series", params={"sensor": "s0", "from": edge}).status_code < 500
        assert post(local_room.api, reading(0, time=edge))["accepted"] == 0

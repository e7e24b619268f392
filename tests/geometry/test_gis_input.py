"""Files that GDAL's ogr2ogr wrote, and coordinates in every unit, against plain twins."""

import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from shapely.geometry import mapping

from isobit import InputError
from isobit.estimator.site.site import load_site
from isobit.estimator.tables import read_points

ORCHARD = shapely.Polygon([(-74, 40.7), (-73.99, 40.7), (-73.99, 40.706), (-73.994, 40.71), (-74, 40.71)])
PLACES = np.array([[-73.999, 40.701], [-73.992, 40.703], [-73.997, 40.708], [-73.994, 40.706]])
IDS = ("ash", "birch", "cédar", "elm")
AREA = Geod(ellps="WGS84").geometry_area_perimeter(ORCHARD)[0]
FEET, UTM, MERCATOR = "EPSG:2263", "EPSG:32618", "EPSG:3857"
FOOT = 1200 / 3937


def on(crs, lon_lat):
    return np.column_stack(Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform(*lon_lat.T))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    geojson("outline.geojson", [(ORCHARD, {"name": "orchard"})])
    sensors = [(shapely.Point(p), {"name": IDS[k], "threshold": 18.5 + k}) for k, p in enumerate(PLACES)]
    geojson("sensors.geojson", sensors)
    table("sensors.csv", "lon,lat", PLACES)
    return tmp_path


@pytest.fixture
def ogr2ogr(needs):
    program = needs(shutil.which("ogr2ogr"), "gdal-bin")
    return lambda *arguments: subprocess.run([program, *arguments], check=True, capture_output=True)


def geojson(name, features, crs=None):
    features = [{"type": "Feature", "geometry": mapping(g), "properties": p} for g, p in features]
    stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    with open(name, "w") as file:  # noqa: PTH123
        json.dump({"type": "FeatureCollection", "features": features, **stated}, file)


def table(name, axes, coordinates, ids=(*IDS, "fir", "gum")):
    rows = "".join(f"{ids[k]},{x},{y},{18.5 + k}\n" for k, (x, y) in enumerate(coordinates))
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(f"id,{axes},threshold\n{rows}")


def site(sensors="sensors.csv", **domain):
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in domain.items())
    with open("site.toml", "w") as file:  # noqa: PTH123
        file.write(f'step = 60\n[sensors]\nfile = "{sensors}"\n[domain]\n{keys}')
    return load_site("site.toml")


def assert_is_the_orchard(built):
    """In true metres, and in the right place on Earth."""
    assert built.sensors.ids == IDS
    assert built.sensors.threshold.tolist() == [18.5, 19.5, 20.5, 21.5]
    assert built.mesh.areas.sum() == pytest.approx(AREA, rel=2e-3)
    lon_lat = built.domain.projection.to_crs(built.domain.sensor_xy, "OGC:CRS84", "test")
    assert lon_lat == pytest.approx(PLACES, abs=1e-7)


@pytest.mark.parametrize(
    ("suffix", "crs"),
    [
        ("shp", FEET),
        ("shp", "EPSG:4326"),
        ("gpkg", MERCATOR),
        ("kml", "EPSG:4326"),
        ("kmz", "EPSG:4326"),
        ("geojson", UTM),
    ],
)
def test_outline_sensors_points_and_zones_in_any_format_and_crs(folder, ogr2ogr, suffix, crs):
    for name in ("outline", "sensors"):
        ogr2ogr("-t_srs", crs, f"my {name}.{suffix}", f"{name}.geojson")
    outline, sensors = f"my outline.{suffix}", f"my sensors.{suffix}"
    table("grid.csv", "x,y", on(crs, PLACES))
    mixed = [site(outline=outline, zones=outline), site(sensors, outline="outline.geojson", zones=outline)]
    if crs != "EPSG:4326":
        mixed.append(site("grid.csv", outline=outline, zones="outline.geojson"))
    for built in mixed:
        assert_is_the_orchard(built)
        assert (built.notices, built.sensors.unused) == ((), ())
        assert [zone.name for zone in built.zones] == ["orchard"]
        for points in (sensors, "sensors.csv"):
            read = read_points(folder / points, built.settings, built.sensors.geographic)
            assert built.domain.projection.to_xy(read.coordinates) == pytest.approx(
                built.domain.sensor_xy, abs=0.01
            )


def test_layers_of_one_geopackage_are_found_or_named(folder, ogr2ogr):
    ogr2ogr("all.gpkg", "outline.geojson", "-nln", "parcel")
    ogr2ogr("-update", "all.gpkg", "sensors.geojson", "-nln", "loggers")
    assert_is_the_orchard(site("all.gpkg", outline="all.gpkg"))
    ogr2ogr("-update", "all.gpkg", "outline.geojson", "-nln", "other")
    with pytest.raises(InputError, match=r"'parcel', 'other' all fit.*all\.gpkg\|layername=parcel"):
        site(outline="all.gpkg")
    assert_is_the_orchard(site("all.gpkg|layername=loggers", outline="all.gpkg|layername=parcel"))


def test_kml_folders_are_one_layer_and_a_placemarks_name_is_its_id(folder):
    ring = " ".join(f"{x},{y},0" for x, y in ORCHARD.exterior.coords)
    marks = [
        f'<Placemark id="0A{k}"><name>{IDS[k]}</name><ExtendedData><Data name="threshold"><value>{18.5 + k}'
        f"</value></Data></ExtendedData><Point><coordinates>{x},{y},7</coordinates></Point></Placemark>"
        for k, (x, y) in enumerate(PLACES)
    ]
    (folder / "it's here!.kml").write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>{"".join(marks[:2])}</Folder><Folder>'
        f"{''.join(marks[2:])}<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>{ring}"
        "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></Folder></Document></kml>",
        "utf-8",
    )
    assert_is_the_orchard(site("it's here!.kml", outline="it's here!.kml"))


def test_a_shapefile_zipped_or_short_of_a_part(folder, ogr2ogr, monkeypatch):
    ogr2ogr("-t_srs", UTM, "plot.shp", "outline.geojson")
    with zipfile.ZipFile("download.zip", "w") as archive:
        for part in folder.glob("plot.*"):
            archive.write(part, f"inner/{part.name}")
    assert_is_the_orchard(site(outline="download.zip"))
    (folder / "plot.prj").unlink()
    with pytest.raises(InputError, match=r"is not lon,lat.*\[domain\] crs"):
        site(outline="plot.shp")
    assert_is_the_orchard(site(outline="plot.shp", crs=32618))
    (folder / "plot.shx").unlink()
    with pytest.raises(InputError, match=r"plot\.shx is not beside it"):
        site(outline="plot.shp")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"Shapefile needs pyogrio: pip install 'isobit\[gis\]'"):
        site(outline="plot.shp")
    assert_is_the_orchard(site("sensors.geojson", outline="outline.geojson"))


@pytest.mark.parametrize(
    ("axes", "metres"),
    [
        ("Easting (ftUS),Northing (ftUS)", FOOT),
        ("x [US survey feet],y [US survey feet]", FOOT),
        ("x (us-ft),y", FOOT),
        ("x (Foot_US),y (Foot_US)", FOOT),
        ("x (intl ft),y (ft)", 0.3048),
        ("x,y (yards)", 0.9144),
        ("x (miles),y (miles)", 1609.344),
        ("x (metres),y (metres)", 1),
    ],
)
def test_a_unit_in_a_heading(folder, axes, metres):
    table("sensors.csv", axes, on(UTM, PLACES) / metres)
    assert site().domain.sensor_xy == pytest.approx(on(UTM, PLACES), abs=1e-6)


def test_headings_are_converted_to_the_unit_of_the_outlines_crs(folder):
    geojson("feet.geojson", [(shapely.transform(ORCHARD, lambda p: on(FEET, p)), {})], FEET)
    for axes, scale in (("x (ft),y (ft)", 1), ("x (m),y (m)", FOOT)):
        table("sensors.csv", axes, on(FEET, PLACES) * scale)
        built = site(outline="feet.geojson")
        assert_is_the_orchard(built)
        assert built.domain.coordinates == pytest.approx(built.mesh.nodes / FOOT)


def test_json_records_with_a_geometry_are_still_a_table(folder):
    rows = [{"id": IDS[k], "x": k, "y": k * k, "threshold": k, "geometry": "box"} for k in range(3)]
    (folder / "sensors.json").write_text(json.dumps(rows))
    assert site("sensors.json").sensors.ids == IDS[:3]


def test_x_and_y_in_degrees(folder):
    twin = site(outline="outline.geojson")
    table("sensors.csv", "x (°),y (°)", PLACES)
    assert site(outline="outline.geojson").fingerprint == twin.fingerprint
    table("sensors.csv", "x,y", PLACES)
    assert site(outline="outline.geojson", crs="EPSG:4326").fingerprint == twin.fingerprint
    assert "name the columns lon and lat" in site(outline="outline.geojson").notices[0]
    geojson("outline.geojson", [(ORCHARD, {})], "urn:ogc:def:crs:OGC:1.3:CRS84")
    with pytest.raises(InputError, match="name the columns lon and lat"):
        site(outline="outline.geojson")
    assert not site(outline="outline.geojson", crs="local").notices


def test_a_floor_plan_that_a_gis_labelled_as_degrees_is_still_metres(folder):
    geojson("plan.geojson", [(shapely.box(0, 0, 12, 8), {})], "urn:ogc:def:crs:OGC:1.3:CRS84")
    table("sensors.csv", "x,y", [[0, 0], [3, 4], [9, 2]])
    built = site(outline="plan.geojson")
    assert built.mesh.areas.sum() == pytest.approx(96)
    assert "says it is in degrees" in built.notices[0]


@pytest.mark.parametrize(
    ("axes", "places", "domain"),
    [
        ("lon,lat", [*PLACES, [0, 0]], {}),
        ("lon,lat", [*PLACES, [0, 0], [0, 0]], {}),
        ("lon,lat", [*(PLACES - [100, 0]), [0, 0]], {}),
        ("lon,lat", [*PLACES, [0, 0]], {"outline": "outline.geojson"}),
        ("x,y", [*on(UTM, PLACES), [0, 0]], {}),
        ("x,y", [*on(UTM, PLACES), [-9999, -9999]], {}),
    ],
)
def test_a_placeholder_is_no_position(folder, axes, places, domain):
    table("sensors.csv", axes, places)
    with pytest.raises(InputError, match=r"'fir'.*usually means no position"):
        site(**domain)


def test_a_buoy_may_truly_be_at_0_0(folder):
    table("sensors.csv", "lon,lat", [[-10, 0], [-10, -6], [-10, -10], [-23, 0], [0, 0]])
    assert not site().notices


@pytest.mark.parametrize(("crs", "reason"), [("UTM 18", "not a known"), ("EPSG:4807", "not those of WGS 84")])
def test_bad_crs(folder, crs, reason):
    with pytest.raises(InputError, match=rf"domain\.crs: .*{reason}"):
        site(crs=crs)

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.tables import read_points, read_sensors, read_series

CLEAN = "id,x,y,threshold\n001001,1.002,-2.5,1200.5\nb,3,4.25,800\n"


def read(files, content, **keys):
    return read_sensors(files.write(content), files.settings(**keys))


def assert_clean(table):
    assert (table.ids, table.geographic, table.threshold.tolist()) == (("001001", "b"), False, [1200.5, 800])
    np.testing.assert_allclose(table.coordinates, [[1.002, -2.5], [3, 4.25]], rtol=1e-15)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN + "b,3,4.25,800\n",
        CLEAN.replace(",", ";"),
        "sensor,id,x,y,threshold\nDHT22,001001,1.002,-2.5,1200.5\nDHT22,b,3,4.25,800\n",
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("1200.5", '"1,200.5"').replace("-", "−"),
        "Sensor;X (m);Y [m];Threshold (ppm)\n'001001;1,002;-2,5;1.200,5\nb;3;4,25;800\n",
        "name;easting;northing;setpoint_ppm\n001001;1,002;-2,5;1\xa0200,5\nb;3;4,25;8E2\n",
        'id,x,y,threshold\n001001,"1,002","-2,5","1200,5"\nb,3,"4,25",800\n',
    ],
)
def test_forms_of_a_sensor_table(files, content):
    table = read(files, content)
    assert_clean(table)
    assert table.notices == ()


def test_workbook_keeps_leading_zeros(files):
    rows = [["ID", "X", "Y", "Threshold"], [1001, 1.002, -2.5, "1200,5"], ["b", 3, 4.25, 800]]
    assert_clean(read(files, files.workbook({"A2": "000000"}, Sensors=rows)))


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (CLEAN.replace("\n", "\n,m,m,ppm\n", 1), "row 2 is skipped"),
        (CLEAN + "Total,4.002,1.75,2000.5\n", "row 4 is skipped"),
        (CLEAN + "spare,,,\n", "row 4 is skipped: 'spare'"),
        ("id,x (mm),y_cm,threshold\n001001,1002,-250,1200.5\nb,3000,425,800\n", "converted to metres"),
        (CLEAN.replace("threshold", "threshold,noise_std"), "did you mean 'noise_sd'"),
    ],
)
def test_what_is_skipped_or_changed_gets_a_notice(files, content, notice):
    table = read(files, content)
    assert_clean(table)
    assert notice in table.notices[0]


def test_guessed_code_page_gets_a_notice(files):
    table = read(files, CLEAN.replace("b,", "Küche,").encode("cp1252"))
    assert table.ids[1] == "Küche"
    assert "[tables] encoding" in table.notices[0]


@pytest.mark.parametrize(
    "content", ["id;x;y;threshold\na;1;2;1.200\n", "id\tx\ty\tthreshold\na\t1\t2\t1,200\n"]
)
def test_thousands_or_decimals_needs_the_setting(files, content):
    with pytest.raises(InputError, match=r"row 2: '1.200' could be read two ways.*\[tables\] decimal"):
        read(files, content)
    assert {read(files, content, tables={"decimal": mark}).threshold[0] for mark in ".,"} == {1.2, 1200}


def test_text_cell_in_a_workbook_is_not_taken_for_a_decimal(files):
    rows = [["id", "x", "y", "threshold"], ["a", 0, 0, "1.200"], ["b", 1, 1, "2,5"]]
    with pytest.raises(InputError, match="could be read two ways"):
        read(files, files.workbook(Sensors=rows))
    assert read(files, files.workbook(Sensors=rows), tables={"decimal": ","}).threshold.tolist() == [
        1200,
        2.5,
    ]


def test_degrees(files):
    table = read(files, "Station;Latitude;Longitude;Threshold\na;48.855;3,5 W;1\nb;48°51'18\"N;-3.500;2\n")
    assert table.geographic
    np.testing.assert_allclose(table.coordinates, [[-3.5, 48.855]] * 2)


def test_columns_override_the_site_file(files):
    content = "id,x,y,threshold,noise,noise_sd,reports,expires,inverted\n"
    content += "a,0,0,1,Laplace,0.5,periodic,1h,no\nb,1,1,2,,,,,\n"
    keys = {"file": "s", "noise": "logistic", "reports": "change", "inverted": True}
    table = read(files, content, sensors=keys)
    assert table.noise == ("laplace", "logistic")
    np.testing.assert_array_equal(table.noise_sd, [0.5, np.nan])
    assert (table.on_change.tolist(), table.inverted.tolist()) == ([False, True], [False, True])
    assert table.expires.tolist() == [3600, np.inf]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "b,9,9,9\n", "row 4: id 'b' is also in row 3"),
        (CLEAN + ",9,9,9\n", "row 4: the id"),
        (CLEAN + "c,9,,9\n", "row 4: y is missing for 'c'"),
        (CLEAN + "c,9,9,inf\n", "row 4: threshold 'inf' is not a number"),
        (CLEAN + "c,1,5,2,5,9\n", "row 4: has 6 cells"),
        ("id,x,y\na,1,2\n", "no threshold column"),
        ("id,threshold\na,1\n", "no x and y"),
        ("id,x,y,threshold\n", "no row with a position"),
        ("id,lon,lat,threshold\na,35,139,1\n", "'a'.*swapped"),
        ("id,x,y,threshold,noise\na,1,2,3,pink\n", "row 2: noise: 'pink' is not one of"),
        ("id,x,y,threshold,noise_sd\na,1,2,3,0\n", "row 2: noise_sd must be above 0"),
    ],
)
def test_bad_sensor_table_names_the_row(files, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(files, content)


def test_points(files):
    points = read_points(files.write("Point\tLat\tLon\n01\t48\t-3\n".encode("utf-16")), files.settings())
    assert (points.ids, points.coordinates.tolist(), points.geographic) == (("01",), [[-3, 48]], True)


def test_series_is_sorted_and_skips_gaps(files):
    times, values = read_series(
        files.write("time;rate (g/s)\n;g/s\n20;2,5\n10;\n0;1\n0;1\n"), files.settings(), 1
    )
    assert (times.tolist(), values.tolist()) == ([0, 20], [[1], [2.5]])
    assert read_series(files.write("v,time,u\n2,0,1\n"), files.settings(), 2)[1].tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,speed,direction\n0,3,270\n", "no u and v"),
        ("time,u,v\n0,1,calm\n", "row 2: v 'calm'"),
        ("time,u,v\n0,1,1\n0,2,2\n", "two different values"),
        ("time,u,v\n", "no values"),
    ],
)
def test_bad_series(files, content, message):
    with pytest.raises(InputError, match=message):
        read_series(files.write(content), files.settings(), 2)


@pytest.mark.parametrize(
    "content",
    [
        '"id" "x" "y" "threshold"\n"1" "001001" 1.002 -2.5 1200.5\n"2" "b" 3 4.25 800\n',
        '"x","y","threshold","id"\n"1",1.002,-2.5,1200.5,"001001"\n"2",3,4.25,800,"b"\n',
        "id,x,y,threshold\n001001,1.002,-2.5,1200.5\nthreshold,y,x,id,note\n800,4.25,3,b,new\n",
    ],
)
def test_row_names_and_a_second_header(files, content):
    assert_clean(read(files, content))


def test_a_decimal_comma_is_not_taken_for_a_row_name(files):
    with pytest.raises(InputError, match="row 2: has 5 cells"):
        read(files, "id,x,y,threshold\n1,0,0,18,5\n2,4,4,19,5\n")


def test_the_site_file_may_name_the_columns(files):
    content = "id,Nr,Rechts,Hoch,Grenze\n7,001001,1.002,-2.5,1200.5\n8,b,3,4.25,800\n"
    with pytest.raises(InputError, match=r"\[tables\] x_column and y_column"):
        read(files, content)
    keys = {"id_column": "Nr", "x_column": "rechts", "y_column": "Hoch", "threshold_column": "Grenze"}
    assert_clean(read(files, content, tables=keys))
    assert_clean(read(files, CLEAN, tables=keys))

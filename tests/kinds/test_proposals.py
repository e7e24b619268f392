from isobit.estimator.analysis.placement.plan import propose
from isobit.estimator.analysis.placement.table import sensor_csv

EAST = "\n".join(f"e{n},{2.6 + n % 3 * 0.6},{0.3 + n // 3 * 0.7},,analogue,,{{until}}" for n in range(9))
TABLE = f"id,x,y,threshold,kind,thresholds,until\nw,0.4,1,,levels,2 3 4,\n{EAST}"


def test_new_sensors_avoid_analogue_ones_until_those_are_retired(site_of):
    watched, retired = (
        propose(site_of(TABLE.format(until=end), {"kind": "analogue"}), 1) for end in ("", 50)
    )
    assert watched.coordinates[0, 0] < 2 < retired.coordinates[0, 0] and watched.kind == ("analogue",)


def test_new_sensors_of_levels_copy_the_networks_thresholds(site_of):
    site = site_of(TABLE.format(until=""), {"kind": "levels"})
    header, row = sensor_csv(site, propose(site, 1)).splitlines()
    assert header == "id,x,y,thresholds" and row.endswith(",2 3 4")

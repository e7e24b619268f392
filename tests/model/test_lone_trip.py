"""One thermostat of many changes its bit, and may be the only witness."""

import numpy as np
import pytest

from tests.model.sites import disagrees, network, run, suspect

QUIET = 72
CASES = {
    "middle": ((7, 5), 10, 17, 1, {}),
    "corner": ((7, 5), 10, 0, 1, {}),
    "edge, falling": ((5, 4), 3, 2, -1, {}),
    "wide grid, falling": ((8, 6), 250, 20, -1, {}),
    "one row": ((10, 1), 10, 2, 1, {}),
    "diffusion": ((7, 5), 10, 17, 1, {"diffusivity": 0.001}),
    "fast diffusion": ((7, 5), 10, 6, 1, {"diffusivity": 0.02}),
    "diffusion, falling": ((6, 5), 10, 6, -1, {"diffusivity": 0.001}),
    "no search for a source": ((6, 5), 10, 0, 1, {"diffusivity": 0.001, "unknown_source": False}),
}


@pytest.mark.parametrize(("shape", "gap", "tripped", "side", "physics"), CASES.values(), ids=CASES)
def test_it_is_believed_there_and_harms_nothing_far_away(shape, gap, tripped, side, physics):
    xy = gap * np.indices(shape).reshape(2, -1).T
    field = {"initial": 5 - 2 * side, "initial_sd": 1.5} | physics
    site = network(xy, 5, step=300, field=field, sensors={"reports": "change"})
    bits = np.full((2 * QUIET + 13, len(xy)), np.nan)
    bits[0], bits[QUIET, tripped], bits[2 * QUIET, tripped] = side < 0, side > 0, side < 0
    fields = run(site, bits, 300)

    between = (xy + gap / 2 * (np.array(shape) > 1)).clip(max=xy.max(axis=0))
    points = np.vstack([xy[tripped], between[np.hypot(*(between - xy[tripped]).T) >= 3.5 * gap]])
    beyond = np.array([field.exceedance(5, points) for field in fields])
    beyond, during = beyond if side > 0 else 1 - beyond, slice(QUIET, 2 * QUIET)
    assert beyond[QUIET - 12 : QUIET, 0].max() <= 0.1
    assert beyond[QUIET : QUIET + 12, 0].min() >= 0.8
    assert beyond[during, 0].min() >= 0.5
    assert beyond[QUIET:, 1:].max() < 0.15
    assert beyond[-1, 0] < 0.5
    assert disagrees(fields)[during, tripped].all()
    assert disagrees(fields).sum() == QUIET
    assert not suspect(fields).any()

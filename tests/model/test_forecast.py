import numpy as np
import pytest

from benchmarks import cases
from isobit.estimator.analysis.distribution import Distribution
from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.tracking.tracker import Tracker
from tests.sites import as_readings, heated_square, rising_bits, square_site


def test_a_site_that_has_proved_exact_is_forecast_as_such():
    case = cases.unwarned("nominal", 0)
    now = list(case.run())[25]
    assert forecast(case.site, now, 10).sd.mean() < 3 * now.sd.mean()


@pytest.mark.parametrize(
    "site",
    [
        square_site([(0.2, 0.2), (0.8, 0.7)], [0.5, 1.2]),
        heated_square(),
        heated_square(field={"wind": (0.05, 0.02), "decay_time": 30}),
        heated_square(estimator={"method": "standard"}),
    ],
    ids=["smooth", "diffusion", "wind", "standard"],
)
def test_a_forecast_is_what_the_filter_would_say_with_no_more_readings(site):
    tracker = Tracker(site)
    tracker.add(as_readings(rising_bits(site, 6)))
    *_, now = tracker.advance(5)
    *_, then = tracker.advance(12)
    ahead = forecast(site, now, 7)
    assert ahead.time == then.time
    assert ahead.mean == pytest.approx(then.mean, abs=0.02)
    # With physics the filter also allows for a change of hypothesis, such as a new source.
    least, most = (0.4, 1.1) if site.settings.has_physics else (1 - 1e-5, 1 + 1e-5)
    assert then.sd is ahead.sd is None or ((least * then.sd <= ahead.sd) & (ahead.sd <= most * then.sd)).all()
    assert np.abs(ahead.mean - now.mean).max() > 0.05


def test_where_the_sd_is_zero_exceedance_is_certain():
    assert Distribution(np.array([1.0, 3, 2]), np.array([0.0, 0, 1])).exceedance(2).tolist() == [0, 1, 0.5]

"""The estimate at one step."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any, Literal

from isobit.api.points import Covariates, Outside, asked
from isobit.api.site import Site
from isobit.api.summary import as_html, as_text
from isobit.estimator.analysis.distribution import distribution, moments
from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.analysis.learned import learned
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.exports.pictures import draw_field, first_level
from isobit.estimator.times import parse_duration
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Field:
    """The estimate at one step. `mean` and `sd` go by mesh node; `sd` is None for `fast` and `standard`."""

    def __init__(self, site: Site, snapshot: Snapshot) -> None:
        self._owner, self._site, self._snapshot = site, site._site, snapshot
        self.time: float = snapshot.time
        self.mean: Floats = snapshot.mean
        self.sd: Floats | None = snapshot.sd
        self.notices: tuple[str, ...] = snapshot.notices

    @property
    def status(self) -> dict[str, str]:
        """By sensor: "ok", "silent" or "suspect"."""
        return {
            name: STATUSES[code]
            for name, code in zip(self._owner.sensors, self._snapshot.status, strict=True)
        }

    @property
    def next_threshold(self) -> dict[str, float]:
        """By sensor: the level at which its next bit tells most. NaN for one that sends no bits."""
        return dict(zip(self._owner.sensors, self._snapshot.next_threshold.tolist(), strict=True))

    @property
    def model(self) -> dict[str, Any]:
        """What has been learned up to this step, as the route GET /model gives it."""
        return deepcopy(learned(self._site, self._snapshot))

    def at(
        self, points: Any, *, outside: Outside = "raise", covariates: Covariates = None
    ) -> tuple[Floats, Floats | None]:
        """The mean and sd at some points.

        Args:
            points: (k, 2), in the site's own coordinates; or a DataFrame with columns of those names. Either
                may go on with a column for each of the site's covariates.
            outside: "nan" gives NaN for a point outside the domain, in place of an error.
            covariates: by name, the value at each point. Where none is given, the covariate's file says.

        Raises:
            InputError: if a point is outside the domain.
        """
        where = asked(self._site, points, outside, covariates)
        mean, sd = moments(self._snapshot, where.locations)
        return where.spread(mean), None if sd is None else where.spread(sd)

    def exceedance(
        self, level: float, points: Any = None, *, outside: Outside = "raise", covariates: Covariates = None
    ) -> Floats:
        """The chance that the true value is above a level.

        Args:
            level: in the field's unit.
            points, outside, covariates: as for `at`. By default the result is by mesh node.

        Raises:
            InputError: if the method gives no sd, or a point is outside the domain.
        """
        where = asked(self._site, points, outside, covariates)
        return where.spread(distribution(self._snapshot, where.locations).exceedance(level))

    def interval(
        self,
        share: float = 0.9,
        points: Any = None,
        *,
        outside: Outside = "raise",
        covariates: Covariates = None,
    ) -> tuple[Floats, Floats]:
        """The low and high ends of a central interval.

        Args:
            share: the chance that it holds the true value.
            points, outside, covariates: as for `at`. By default the result is by mesh node.

        Raises:
            InputError: as `exceedance` does, or if `share` is not between 0 and 1.
        """
        where = asked(self._site, points, outside, covariates)
        low, high = distribution(self._snapshot, where.locations).interval(share)
        return where.spread(low), where.spread(high)

    def plot(
        self,
        what: Literal["mean", "sd"] | None = None,
        *,
        above: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a map, with the sensors on it.

        Args:
            what: by default the mean; or, where the field's scale is not known, the chance of exceeding the
                sensors' one threshold.
            above: draws the chance of exceeding this level instead.
            ax: matplotlib axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Raises:
            InputError: if matplotlib is not installed, or the method gives no sd to draw.
        """
        if what not in (None, "mean", "sd") or (what and above is not None):
            raise InputError('plot draws one of "mean", "sd" and above=LEVEL')
        if what is None and above is None:
            above = first_level(self._site, self._snapshot)
        name = what or ("mean" if above is None else "probability")
        return draw_field(self._site, self._snapshot, name, above, ax)

    def forecast(self, ahead: float | str) -> "Field":
        """The field at a later time, if no more readings came.

        Args:
            ahead: seconds, or text such as "10min". It is rounded up to a step.

        Raises:
            InputError: if it is negative or no duration.
        """
        try:
            seconds = parse_duration(ahead) if isinstance(ahead, str) else ahead
        except ValueError as error:
            raise InputError(str(error)) from None
        if not 0 <= seconds < 1e10:
            raise InputError("ahead must be a duration from 0 to 300 years")
        return Field(self._owner, forecast(self._site, self._snapshot, -self._site.steps.latest(-seconds)))

    def __repr__(self) -> str:
        return as_text(self._site, self._snapshot)

    def _repr_html_(self) -> str:
        return as_html(self._site, self._snapshot)

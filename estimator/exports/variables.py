"""The quantities that an export holds."""

from dataclasses import dataclass

from isobit.estimator.analysis.distribution import Where, distribution, moments
from isobit.estimator.arrays import Floats
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot


@dataclass(frozen=True, slots=True)
class Extras:
    """What follows `mean` and `sd`, if it is asked for."""

    interval: float | None = None
    """Adds `low` and `high`: the central interval with this chance."""
    above: float | None = None
    """Adds `probability`: the chance of exceeding this level."""

    @property
    def names(self) -> tuple[str, ...]:
        return ("low", "high") * (self.interval is not None) + ("probability",) * (self.above is not None)

    def values(self, snapshot: Snapshot, where: Where) -> dict[str, Floats | None]:
        """By name, starting with `mean` and `sd`. The sd is None for a method that has none."""
        columns = list(moments(snapshot, where))
        if self.interval is not None:
            columns += distribution(snapshot, where).interval(self.interval)
        if self.above is not None:
            columns.append(distribution(snapshot, where).exceedance(self.above))
        return dict(zip(("mean", "sd", *self.names), columns, strict=True))

    def describe(self, name: str, site: Site) -> dict[str, str]:
        """A variable's `long_name`, and its `units` if the site states them."""
        field, share = site.settings.field, f"{100 * (self.interval or 0):g}%"
        text = {
            "mean": field.quantity,
            "sd": f"standard deviation of {field.quantity}",
            "low": f"low end of the {share} interval of {field.quantity}",
            "high": f"high end of the {share} interval of {field.quantity}",
            "probability": f"probability that {field.quantity} is above {self.above or 0:g} {field.unit}",
        }[name].strip()
        unit = "1" if name == "probability" else field.unit
        return {"long_name": text} | ({"units": unit} if unit else {})


NO_EXTRAS = Extras()

"""A site's named zones, from the site file and from a GIS file."""

from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from hashlib import sha256
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.errors import InputError
from isobit.estimator.geometry import shapes
from isobit.estimator.geometry.domain import Domain
from isobit.estimator.geometry.formats.polygons import read_named_polygons
from isobit.estimator.settings.alerts import EACH_ZONE
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.wording import listed, shown


@dataclass(frozen=True, eq=False)
class Zone:
    name: str
    shape: BaseGeometry
    """In metres, as drawn: it may reach beyond the domain."""

    @cached_property
    def digest(self) -> str:
        """Tells whether a stored estimate is of this shape."""
        return sha256(shapely.to_wkt(self.shape, rounding_precision=3).encode()).hexdigest()[:12]


def read_zones(settings: Settings, folder: Path, domain: Domain) -> tuple[tuple[Zone, ...], list[str]]:
    """The zones of `[[zone]]`, then those of `[domain] zones`; and notices.

    Raises InputError for a zone that is misshapen, outside the domain or named twice, and for a rule that
    names an unknown one.
    """
    zones, notices = [], list[str]()
    for given in settings.zone:
        label = f"zone {shown(given.name)}"
        domain.projection.check(given.polygon, label)
        zones.append(Zone(given.name, shapes.from_corners(given.polygon, domain.projection, label)))
    if settings.domain.zones is not None:
        drawn, notices = read_named_polygons(folder / settings.domain.zones, domain.projection)
        zones += [Zone(name, shape) for name, shape in drawn.items()]
    for name, count in Counter([EACH_ZONE, *(zone.name for zone in zones)]).items():
        if count > 1:
            other = "stands for every zone" if name == EACH_ZONE else "is that of another zone"
            raise InputError(f"zone {shown(name)}: the name {other}")
    for zone in zones:
        cells = domain.mesh.tree.geometries[domain.mesh.tree.query(zone.shape, "intersects")]
        least = 1e-6 * min(zone.shape.area, domain.mesh.areas.min())
        if not any(cell.intersection(zone.shape).area > least for cell in cells):
            raise InputError(f"zone {shown(zone.name)} lies outside the domain")
    _check_rules(settings, [zone.name for zone in zones])
    return tuple(zones), notices


def _check_rules(settings: Settings, names: list[str]) -> None:
    for rule in settings.alert:
        if rule.zone is not None and not names:
            raise InputError(f"alert {shown(rule.name)}: the site has no zones; add one, or leave zone out")
        if rule.zone is not None and rule.zone not in (EACH_ZONE, *names):
            nearest = get_close_matches(rule.zone, names, n=1)
            hint = f"did you mean {nearest[0]!r}?" if nearest else f"known: {listed(list(map(shown, names)))}"
            raise InputError(f"alert {shown(rule.name)}: there is no zone {shown(rule.zone)}; {hint}")

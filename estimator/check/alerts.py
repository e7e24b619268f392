"""Alert rules that could never fire, or never reach anyone."""

from collections.abc import Iterator

import numpy as np

from isobit.estimator.site.site import Site
from isobit.estimator.wording import counted, shown


def alert_warnings(site: Site) -> Iterator[str]:
    settings, sensors = site.settings, site.sensors.spans
    if settings.notify and not settings.alert:
        yield "there is no [[alert]], so the receivers hear only when every sensor falls silent"
    if not settings.alert:
        return
    if count := int((sensors.on_change & np.isinf(sensors.expires)).sum()):
        yield (
            f"a dead device would look healthy: {counted(count, 'change-only sensor')} with no `expires` "
            "can fall silent only by sending `unavailable`"
        )
    thresholds = sensors.all_thresholds
    if settings.has_physics or not np.isfinite(sensors.thresholds[:, 0]).all():
        return
    for rule in settings.alert:
        doubt = f"alert {shown(rule.name)} may come late or never"
        if rule.above is not None and rule.above > thresholds.max():
            yield f"{doubt}: no threshold is as high as {rule.above:g}"
        if rule.below is not None and rule.below < thresholds.min():
            yield f"{doubt}: no threshold is as low as {rule.below:g}"

"""The site file with what was learnt, for any folder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from isobit.estimator.analysis.fit.search import Finding
from isobit.estimator.site.site import Site

_PATH_KEYS = {"file", "outline", "zones", "mesh", "wind", "value", "flux", "rate"}


def fitted_site_file(site: Site, findings: Sequence[Finding], folder: Path) -> str:
    changes: dict[str, dict[str, float]] = {}
    for finding in (each for each in findings if each.written):
        changes.setdefault(finding.section, {})[finding.key] = float(f"{finding.after:.6g}")
    given = site.settings.changed(name=site.name, **changes).model_dump(exclude_unset=True, exclude_none=True)

    def rebased(section: dict[str, Any], keys: set[str]) -> None:
        for key in keys & set(section):
            if isinstance(section[key], str) and not Path(section[key]).is_absolute():
                section[key] = Path(
                    os.path.relpath((site.folder / section[key]).resolve(), folder.resolve())
                ).as_posix()

    for name in ("domain", "field", "sensors"):
        rebased(given.get(name, {}), _PATH_KEYS)
    for entry in (*given.get("boundary", ()), *given.get("source", ()), *given.get("covariate", ())):
        rebased(entry, _PATH_KEYS)
    rebased(given.get("mqtt", {}), {"ca_file", "certificate_file"})
    rebased(given.get("map", {}), {"image"})
    return tomli_w.dumps(given)

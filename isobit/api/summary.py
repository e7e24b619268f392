"""A field in a few lines, for a prompt or a notebook."""

from base64 import b64encode
from collections import Counter
from html import escape
from importlib.util import find_spec

from isobit.estimator.analysis.learned import UNKNOWN_SCALE, scale_known
from isobit.estimator.exports.pictures import title_of, write_png
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot
from isobit.estimator.wording import listed


def as_text(site: Site, snapshot: Snapshot) -> str:
    facts = "; ".join(f"{name} {text}" for name, text in _facts(site, snapshot))
    return f"<isobit.Field {site.name!r} at {iso(snapshot.time)}: {facts}>"


def as_html(site: Site, snapshot: Snapshot) -> str:
    """With the maps, if matplotlib is installed."""
    facts = [*_facts(site, snapshot), *(("notice", notice) for notice in snapshot.notices)]
    left = 'style="text-align: left"'
    rows = "".join(f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>" for name, text in facts)
    title = escape(title_of(site, snapshot))
    head = f"<p><b>{title}</b></p>"
    if find_spec("matplotlib"):
        picture = b64encode(write_png(site, snapshot, dpi=70)).decode()
        head = f'<img alt="{title}" src="data:image/png;base64,{picture}">'
    return f"<div>{head}<table>{rows}</table></div>"


def _facts(site: Site, snapshot: Snapshot) -> list[tuple[str, str]]:
    facts = [
        (name, f"{values.min():.4g} to {values.max():.4g} {site.settings.field.unit}".strip())
        for name, values in (("mean", snapshot.mean), ("sd", snapshot.sd))
        if values is not None
    ]
    status = [STATUSES[code] for code in snapshot.status]
    facts.append(("sensors", ", ".join(f"{count} {name}" for name, count in sorted(Counter(status).items()))))
    if suspect := [name for name, own in zip(site.sensors.ids, status, strict=False) if own == "suspect"]:
        facts.append(("suspect", listed(suspect)))
    return facts if scale_known(site, snapshot) else [*facts, ("scale", UNKNOWN_SCALE)]

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isobit.cli.shared.files import ReadingsFile, SiteFile, open_log, result_file, site_inputs, tell

if TYPE_CHECKING:
    from isobit.estimator.analysis.fit.search import Finding


def fit(
    site_file: SiteFile,
    readings: ReadingsFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The site file to write. Default: SITE's name, with .fitted.toml."),
    ] = None,
) -> None:
    """Learn the diffusivity, noise and correlation scales from a log, and write a site file with them."""
    import numpy as np

    from isobit.cli.shared.progress import progress_bar
    from isobit.estimator.analysis.fit import search
    from isobit.estimator.analysis.fit.site_file import fitted_site_file
    from isobit.estimator.threads import blas_threads

    site, log = open_log(site_file, readings)
    out = out or site_file.with_suffix(".fitted.toml")
    if len(np.unique(site.steps.containing(log.readings.time))) > search.MOST_STEPS:
        tell([f"only the log's first {search.MOST_STEPS:,} steps are used"])
    with result_file(out, readings, *site_inputs(site_file, site)) as file:
        with blas_threads(), progress_bar("Fitting") as progress:
            findings = search.fit(site, log.readings, progress)
        file.write(fitted_site_file(site, findings, out.parent).encode())
    lines = [*map(_describe, findings), f"Wrote {out}"]
    if not site.settings.has_physics:
        lines.insert(
            0, "diffusivity: not fitted, since the site gives no physics; give a first guess to fit it"
        )
    typer.echo("\n".join(lines), err=str(out) == "-")


def _describe(finding: "Finding") -> str:
    kept = finding.after == finding.before
    outcome = (
        f"kept at {_rounded(finding.before)}"
        if kept
        else f"{_rounded(finding.after)}, was {_rounded(finding.before)}"
    )
    if not finding.written:
        outcome = f"{_rounded(finding.after)}, left out of the file since the site learns it as it runs"
    if finding.low and finding.high:
        span = f"between {_rounded(finding.low)} and {_rounded(finding.high)}"
        return f"{finding.key}: {outcome}; the bits put it {span}"
    bound = f", except as above {_rounded(finding.low)}" if finding.low else ""
    bound += f", except as below {_rounded(finding.high)}" if finding.high else ""
    return f"{finding.key}: {outcome}; the bits cannot pin it down{bound}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"

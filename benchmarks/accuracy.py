"""Accuracy when something goes wrong: `python -m benchmarks.accuracy [FOLDER] [PART...]`.

Most parts are simulated. The others take the cases under FOLDER, each with site.toml, readings.csv,
checkpoints.csv and truth.csv; a real one also has analogue.csv.gz.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import baselines, cases, leak, lone_trip, placement
from benchmarks.report import show
from benchmarks.stations import SANE
from isobit.estimator.analysis.distribution import distribution
from isobit.estimator.analysis.fit.search import fit
from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.hindsight import hindsight
from isobit.estimator.tracking.snapshot import STATUSES

SHARES = {"nominal": 0.1, "slow": 0.06, "leak": 0.45}
"""Of the no-sensor error."""
SEEDS = range(200, 220)
"""No constant was chosen on these."""


def given(folder):
    case, real = cases.given(folder), cases.is_real(folder)
    name, peer = (
        ("probit kriging", baselines.probit_kriging) if real else ("no sensors", baselines.no_sensors)
    )
    (error, held), other = case.score(case.run()), peer(case)
    measured = f"RMSE {error:.2f}: {error / other:.2f} of {name} ({other:.2f}); {held:.0%} in the interval"
    yield folder.name, measured, "below 1; 80%", error < other and held >= 0.8


def room(scenario):
    runs = [cases.unwarned(scenario, seed) for seed in SEEDS]
    errors, held = np.transpose([case.score(case.run()) for case in runs])
    ratios = errors / [baselines.no_sensors(case) for case in runs]
    measured = f"median {np.median(ratios):.3f} of no sensors, worst {ratios.max():.2f}"
    measured += f"; median {np.median(held):.0%} in the interval, lowest {held.min():.0%}"
    met = np.median(ratios) <= SHARES[scenario] and np.median(held) >= 0.8
    yield f"L-shape, {scenario}, {len(runs)} seeds", measured, f"{SHARES[scenario]}; 80%", met
    after, held = np.transpose([case.score(hindsight(case.site, case.readings)) for case in runs])
    share, held = np.median(after / errors), np.median(held)
    measured = f"median {share:.2f} of the live error; median {held:.0%} in the interval"
    yield "the same in hindsight", measured, "below 1; 80%", share < 1 and held >= 0.8


def watched(case):
    """The RMSE, and by step and sensor whether it was suspect."""
    snapshots = list(case.run())
    return case.score(snapshots)[0], np.array([s.status == STATUSES.index("suspect") for s in snapshots])


def faults(folder):
    case = cases.given(folder)
    (clean, alarms), unwatched = watched(case), watched(case.changed(estimator={"detect_faults": False}))[0]
    measured = f"{alarms.any(axis=0).sum()} suspects; RMSE {clean / unwatched:.3f}× that with no watch"
    yield f"{folder.name}, clean", measured, "no worse", clean <= 1.001 * unwatched
    if folder.name == "molene":
        yield stuck_sensors(case, clean)
    if folder.name == "intel_lab":
        yield dying_motes(cases.later(folder, "2004-03-15T00:00:00Z"))


def stuck_sensors(case, clean, draws=10):
    """A tenth of the sensors always send the bit that they should send least."""
    count, rare = len(case.site.sensors), np.nanmean(case.bits(), axis=0) < 0.5
    missed, false, errors = 0, [], []
    for seed in range(draws):
        stuck = np.random.default_rng([seed, 1]).permutation(count) < round(count / 10)
        value = np.where(stuck[case.readings.sensor], rare[case.readings.sensor], case.readings.value)
        error, suspect = watched(replace(case, readings=replace(case.readings, value=value)))
        missed += (stuck & ~suspect.any(axis=0)).sum()
        false.append((~stuck & suspect.any(axis=0)).sum())
        errors.append(error / clean - 1)
    total = draws * stuck.sum()
    measured = f"{total - missed} of {total} found"
    measured += f"; at worst {max(false)} false alarms"
    measured += f"; {np.median(errors):.1%} more error, at worst {max(errors):.1%}"
    met = not missed and max(false) <= 1 and max(errors) <= 0.15
    return f"molene, a tenth stuck, {draws} draws", measured, "all; 1; 15%", met


def dying_motes(case):
    """A hot mote contradicts the field while its threshold is 2 °C above the sane motes' median."""
    suspect = watched(case)[1]
    values = case.analogue[len(case.analogue) - len(suspect) :]
    sane = np.ma.median(np.ma.masked_where(~(values < SANE), values), axis=1).filled(np.nan)
    wrong = (values > SANE) & (case.site.sensors.threshold > sane[:, None] + 2)
    lasting = wrong.sum(axis=0) >= 18
    found, healthy = (wrong & suspect).any(axis=0)[lasting], ~(values > SANE).any(axis=0)
    measured = (
        f"{found.sum()} of {lasting.sum()} that do so for 3 h are flagged, "
        f"over {suspect[wrong].mean():.0%} of those steps; "
        f"healthy motes are suspect {suspect[:, healthy].mean():.1%} of the time"
    )
    return "intel_lab from 15 March, hot motes that contradict the field", measured, "all", found.all()


def forecasts(ahead=10):
    errors, held, inside = [], [], []
    for case in (cases.unwarned("nominal", seed) for seed in SEEDS[:10]):
        for now in list(case.run())[15:-ahead:5]:
            then = distribution(forecast(case.site, now, ahead), case.locations)
            truth, (low, high) = case.truth[now.step + ahead], then.interval(0.9)
            errors.append(then.mean - truth)
            held.append(distribution(now, case.locations).mean - truth)
            inside.append((low <= truth) & (truth <= high))
    error, holding = np.sqrt(np.mean(np.square([errors, held]), axis=(1, 2)))
    measured = f"RMSE {error:.2f} (holding {holding:.2f}); {np.mean(inside):.0%} in the interval"
    yield (
        f"Forecast {ahead} steps ahead, nominal",
        measured,
        "below holding; over 80%",
        error < holding and np.mean(inside) > 0.8,
    )


def fitted_diffusivity():
    for guess in (0.0005, 0.01, 0.05):
        runs = (cases.simulated("slow", seed).changed(field={"diffusivity": guess}) for seed in SEEDS[:7])
        found = np.array([fit(case.site, case.readings, lambda *_: None)[0].after for case in runs])
        error = np.abs(found / 0.005 - 1).max()
        measured = f"largest error {error:.0%}; from {found.min():.4f} to {found.max():.4f}"
        yield f"`fit` finds a diffusivity of 0.005 from {guess}, 7 seeds", measured, "20%", error <= 0.2


def fitted(folder):
    case = after = cases.given(folder)
    for finding in fit(case.site, case.readings, lambda *_: None):
        if finding.written:
            after = after.changed(**{finding.section: {finding.key: finding.after}})
    (error, held), before = after.score(after.run()), case.score(case.run())[0]
    measured = f"RMSE {error / before - 1:+.1%}; {held:.0%} in the interval"
    yield f"{folder.name} after `fit`", measured, "+3%", error <= 1.03 * before


def run_job(job):
    with blas_threads():
        return list(job[0](*job[1:]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="FOLDER or PART", help="default: all parts")
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    asked = parser.parse_args()
    names, folders = asked.words, []
    if names and Path(names[0]).is_dir():
        folder, *names = names
        if not (folders := [path.parent for path in sorted(Path(folder).resolve().rglob("truth.csv"))]):
            parser.error(f"no case with a truth.csv under {folder}")
    real = [folder for folder in folders if cases.is_real(folder)]
    parts = {
        "cases": [(given, folder) for folder in folders],
        "room": [(room, scenario) for scenario in SHARES],
        "trip": [(lone_trip.rows,)],
        "faults": [(faults, folder) for folder in real],
        "leak": [(leak.rows,)],
        "forecast": [(forecasts,)],
        "placement": [(placement.rows,)],
        "fit": [(fitted_diffusivity,), *((fitted, folder) for folder in real)],
    }
    if not set(names) <= set(parts):
        parser.error(f"give a folder first, if any; the parts are {', '.join(parts)}")
    jobs = [job for name in names or parts for job in parts[name]]
    with ProcessPoolExecutor(asked.jobs) as pool:
        sys.exit(not show(row for rows in pool.map(run_job, jobs) for row in rows))


if __name__ == "__main__":
    main()

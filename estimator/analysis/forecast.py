"""The field some steps after a snapshot, if no more readings came."""

from dataclasses import replace

from isobit.estimator.arrays import unnest
from isobit.estimator.errors import InputError
from isobit.estimator.filters.coupled.stage import Stages
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot


def forecast(site: Site, snapshot: Snapshot, steps: int) -> Snapshot:
    if steps == 0:
        return snapshot
    step, outlook = snapshot.step + steps, snapshot.outlook
    ahead = replace(snapshot, step=step, time=site.steps.time(step), notices=(), outlook=None)
    if site.settings.estimator.method != "coupled":
        mean = site.shared(Transport).coast(snapshot.mean, ahead.time, steps)
        minimum = site.settings.field.minimum
        return replace(ahead, mean=mean if minimum is None else mean.clip(min=minimum))
    if outlook is None:
        raise InputError("a forecast can start only from the latest estimate")
    stages = site.shared(Stages)
    belief, baseline = stages.model.forecast(
        stages.model.load(unnest("belief", outlook)), step, outlook["baseline"]
    )
    latent = stages.field(belief, outlook["events"], baseline, steps)
    mean, sd = latent.warp.moments(latent.mean, latent.sd)
    return replace(ahead, mean=mean, sd=sd, latent=latent.unless_normal())

"""The weights of `standard` and `fast`. Each is a precision, and each term of a cost is ½ ‖·‖²."""

from dataclasses import dataclass
from typing import Literal

from isobit.estimator import tuning
from isobit.estimator.site.site import Site


@dataclass(frozen=True, slots=True)
class Weights:
    prior: float
    """On the first step, until the window slides."""
    arrival: float
    """Ψ"""
    process: float
    """G"""
    local_arrival: float
    """Ψ̃"""
    local_process: float
    """G̃"""
    pseudo: float | Literal["auto"]
    """Ξ"""
    local_step: float = 1.0
    """The step in the local model's unit of time: seconds for printed or given weights, else steps."""


def site_weights(site: Site) -> Weights:
    given, scales = site.settings.estimator, site.scales
    prior = max(scales.initial_sd, 1e-4 * scales.noise_sd) ** -2
    if given.weights == "paper":
        # The paper's terms have no ½, so its printed weights are doubled. It prints no Ψ: Ψ̃ stands in.
        default = Weights(prior, 2e3, 20.0, 2e3, 2e2, "auto")
    else:
        statistical = tuning.FAST_WEIGHTS if given.method == "fast" else tuning.STANDARD_WEIGHTS
        arrival, process, local_process = tuning.PHYSICS_WEIGHTS if site.settings.has_physics else statistical
        # Independent errors at the nodes cancel more on a finer mesh, so each must be larger.
        unit, per_node = scales.spread**-2, 100 / len(site.mesh.nodes) / scales.spread**2
        local = tuning.LOCAL_ARRIVAL_WEIGHT * unit, local_process * unit
        default = Weights(prior, arrival * per_node, process * per_node, *local, "auto")
    per_second = given.weights == "paper" or given.local_arrival_weight or given.local_process_weight
    return Weights(
        prior,
        given.arrival_weight or default.arrival,
        given.process_weight or default.process,
        given.local_arrival_weight or default.local_arrival,
        given.local_process_weight or default.local_process,
        given.pseudo_weight or default.pseudo,
        site.settings.step if per_second else 1.0,
    )

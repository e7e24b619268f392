"""The weights of `standard` and `fast`. Each is a precision, and each term of a cost is ½ ‖·‖²."""

from dataclasses import dataclass
from typing import Literal

from estimator.site.site import Site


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


def site_weights(site: Site) -> Weights:
    given, scales = site.settings.estimator, site.scales
    prior = max(scales.initial_sd, 1e-4 * scales.noise_sd) ** -2
    if given.weights == "paper":
        # The paper's terms have no ½, so its printed weights are doubled. It prints no Ψ: Ψ̃ stands in.
        default = Weights(prior, 2e3, 20.0, 2e3, 2e2, "auto")
    else:
        unit = scales.spread**-2
        table = {"standard": (2, 100, 1, 1, 1), "fast": (2, 100, 1, 10, 1)}.get(given.method, (1,) * 5)
        default = Weights(prior, *(unit * factor for factor in table))
    return Weights(
        prior,
        given.arrival_weight or default.arrival,
        given.process_weight or default.process,
        given.local_arrival_weight or default.local_arrival,
        given.local_process_weight or default.local_process,
        given.pseudo_weight or default.pseudo,
    )

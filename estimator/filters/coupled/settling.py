"""How long a site's model takes to forget."""

import numpy as np

from isobit.estimator.filters.coupled.model import ModalModel


def settling_steps(model: ModalModel) -> float:
    """Twice the life of the longest-lived pattern, leaving out levels that never fade."""
    factors = np.abs(np.linalg.eigvals(model.transition(model.usual_level, 0) @ np.eye(len(model.modes))))
    return float(2 / (1 - factors[factors < 1 - 1e-9].max(initial=0)))

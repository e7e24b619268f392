"""What is published at each step."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import orjson

from isobit.estimator.arrays import Flags, Floats, Ints, State, nest, unnest
from isobit.estimator.readings import narrowed, widened
from isobit.estimator.warp import Latent, Warp

STATUSES = ("ok", "silent", "suspect")
"""`Snapshot.status` indexes this."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The estimate of one step, from what had arrived when it closed. Its arrays are read-only."""

    step: int
    time: float
    """Unix seconds."""
    mean: Floats
    """By mesh node."""
    sd: Floats | None
    """By mesh node; None for a method that has none."""

    value: Floats
    """By sensor, like the four below: its latest value as sent, or MISSING."""
    threshold: Floats
    """The threshold of that reading, or else the table's. NaN, like `next_threshold`, where it is no bit."""
    last_seen: Floats
    """The time of that reading; NaN if there was none."""
    status: Ints
    next_threshold: Floats
    """The level at which the next bit tells most."""

    notices: tuple[str, ...] = ()

    source_probability: Floats | None = None
    """By mesh node: the chance that an unknown source is there. The sum is the chance that there is one."""
    source_rate: Floats | None = None
    """That source's rate, if there is one: mean and sd."""

    latent: Latent | None = None
    """The distributions at the nodes. None if they are normal, and no covariate bears on them."""
    outlook: State | None = None
    """Opaque: what a forecast from this step needs. It is large, so history may leave it out."""

    disagrees: Flags | None = None
    """By sensor: whether its bit goes against its neighbours'."""
    model: dict[str, Any] | None = None
    """What has been learned, as JSON. Groups such as "scales" map names to {"value", "low", "high"}."""

    places: Floats | None = None
    """By sensor, in the user's coordinates: where it is. None if each is at the place of its first row."""
    in_service: Flags | None = None
    """By sensor. None if the table has no dates."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if type(value) is np.ndarray:
                value.setflags(write=False)

    def to_arrays(self) -> State:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values |= nest("outlook", values.pop("outlook") or {})
        if latent := values.pop("latent"):
            values |= nest("latent", latent._asdict())
        values["notices"] = np.array(self.notices, dtype=str)
        values["value"] = narrowed(self.value)
        if self.model is not None:
            values["model"] = np.frombuffer(
                orjson.dumps(self.model, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8
            )
        return {name: np.asarray(value) for name, value in values.items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: State) -> "Snapshot":
        values: dict[str, Any] = {"sd": None} | {key: arrays[key] for key in arrays if "." not in key}
        # The first release's outlook was one array, of a model that is no more.
        values["outlook"] = unnest("outlook", arrays) or None
        if latent := unnest("latent", arrays):
            *numbers, bounded = latent["warp"].tolist()
            warp = Warp(*numbers)._replace(bounded=bool(bounded))
            values["latent"] = Latent(latent["mean"], latent["sd"], warp, latent["effects"])
        values.update(step=int(arrays["step"]), time=float(arrays["time"]))
        values.update(notices=tuple(arrays["notices"].tolist()), value=widened(arrays["value"]))
        if "model" in arrays:
            values["model"] = orjson.loads(arrays["model"].tobytes())
        return cls(**values)

"""The versions of a tracker's saved state, and the upgrade of an older one."""

import numpy as np

from isobit.estimator.arrays import State, named
from isobit.estimator.readings import widened

VERSION = 2
"""Version 1 stacked most of its arrays by position. Version 2 gives each a name."""

_STACKS = {
    "progress": ("", "started closed first heard"),
    "recent.latest": ("recent.latest.", "value threshold time"),
    "filter.ends": ("filter.", "oldest next_start newest"),
    "filter.watch.record": (
        "filter.released.",
        "blatant stuck inverted_ones inverted_zeros suspect influence sign threshold turned_at credit",
    ),
}
"""Version 1's stacked arrays, each with the prefix and the names of its rows."""
_OPTIONAL = (
    "pending.position",
    "recent.x",
    "recent.y",
    "recent.latest.x",
    "recent.latest.y",
    "baseline.earlier",
)
"""Only sensors that move need these."""
_RENAMED = {
    "filter.weighted": "filter.information",
    "filter.weight": "filter.precision",
    "filter.local.weighted": "filter.local.information",
    "filter.local.weight": "filter.local.precision",
}


def upgraded(state: State) -> State:
    """A state of any version up to this one, in this version's names.

    Raises:
        ValueError: if it is not a tracker's state, or a later version wrote it.
    """
    if "version" not in state and list(state.get("identity", []))[:1] == ["1"]:
        state = _from_version_1(state)
    if "version" not in state:
        raise ValueError("this is not a state that isobit saved")
    if not np.array_equal(state["version"], VERSION):
        raise ValueError("this state was saved by a later version of isobit")
    return state


def fitted(state: State, fresh: State, sensors: int, apart: tuple[str, ...]) -> State:
    """A saved state, checked against the arrays of a tracker that has so many sensors.

    Sensors that were added since it was saved start as in `fresh`. Keys with a prefix in `apart` are left
    for their own part to check.

    Raises:
        ValueError: if an array is missing or has the wrong shape.
    """
    state, added = dict(state), sensors - np.size(state.get("recent.latest.value", []))
    for key, value in fresh.items():
        if key in _OPTIONAL or (key in state and key.startswith("pending.")):
            continue
        if key.startswith(apart):
            continue
        saved = state.get(key)
        if added < 0 or saved is None or saved.ndim != value.ndim:
            raise ValueError("this state does not fit the site")
        if saved.shape == value.shape:
            continue
        if not added or any(old > new for old, new in zip(saved.shape, value.shape, strict=True)):
            raise ValueError("this state does not fit the site")
        if not key.startswith(("recent.", "baseline.")):
            state[key] = value.copy()
            state[key][tuple(map(slice, saved.shape))] = saved
    return state


def _from_version_1(old: State) -> State:
    state = {_RENAMED.get(key, key): value for key, value in old.items()}
    try:
        state |= {"version": np.array(2), "fingerprint": np.array(state.pop("identity")[1])}
        for key in _STACKS.keys() & state.keys():
            prefix, names = _STACKS[key]
            state |= named([prefix + name for name in names.split()], state.pop(key))
        rows = state.pop("recent.rows").swapaxes(0, 1)
        state |= named(["recent.value", "recent.threshold", "recent.time"], rows)
        for key in ("pending.value", "recent.value", "recent.latest.value"):
            state[key] = widened(state[key].astype(np.int8))
        if (packed := state.pop("filter.arrival", None)) is not None:
            state["filter.released.mean"], state["filter.released.covariance"] = packed[0, 1:], packed[1:, 1:]
            state |= {f"filter.released.{name}": state[name] for name in ("first", "closed", "heard")}
        state["finder.released.heard"] = np.array(False)
    except (KeyError, IndexError, ValueError):
        raise ValueError("this state is incomplete") from None
    return state

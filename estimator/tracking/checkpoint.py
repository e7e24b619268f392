"""The versions of a tracker's saved state, and the upgrade of an older one."""

import numpy as np

from isobit.estimator.arrays import State, named

VERSION = 2
"""Version 1 stacked most of its arrays by position. Version 2 gives each a name."""

_STACKS = {
    "progress": ("", "started closed first heard"),
    "recent.latest": ("recent.latest.", "value threshold time"),
    "filter.ends": ("filter.", "oldest next_start newest"),
    "filter.rows": (
        "filter.bits.",
        "precision information variance sign threshold distrusted extra_variance",
    ),
    "filter.watch.record": (
        "filter.faults.",
        "blatant stuck inverted_ones inverted_zeros suspect influence sign threshold turned_at credit",
    ),
}
"""Version 1's stacked arrays, each with the prefix and the names of its rows."""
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


def _from_version_1(old: State) -> State:
    state = {_RENAMED.get(key, key).replace(".pacing.", ".selection."): value for key, value in old.items()}
    try:
        state |= {"version": np.array(2), "fingerprint": np.array(state.pop("identity")[1])}
        for key in _STACKS.keys() & state.keys():
            prefix, names = _STACKS[key]
            state |= named([prefix + name for name in names.split()], state.pop(key))
        rows = state.pop("recent.rows").swapaxes(0, 1)
        state |= named(["recent.value", "recent.threshold", "recent.time"], rows)
        if (packed := state.pop("filter.arrival", None)) is not None:
            state["filter.arrival.mean"], state["filter.arrival.covariance"] = packed[0, 1:], packed[1:, 1:]
            state["filter.arrival.unresolved"] = np.array(packed[0, 0])
            state["filter.noise_level"] = np.array(int(packed[1, 0]))
    except (KeyError, IndexError, ValueError):
        raise ValueError("this state is incomplete") from None
    return state

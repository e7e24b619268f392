"""The kinds of sensor. Each says what a reading tells of the noisy value: that it lies in an interval."""

from isobit.estimator.kinds.analogue import Analogue
from isobit.estimator.kinds.kind import Kind
from isobit.estimator.kinds.levels import Levels
from isobit.estimator.kinds.threshold import Threshold

KINDS: dict[str, Kind] = {"threshold": Threshold(), "analogue": Analogue(), "levels": Levels()}

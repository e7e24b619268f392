"""A sensor that sends one bit: whether the noisy value has reached its threshold."""

from isobit.estimator.kinds.levels import Levels


class Threshold(Levels):
    column = "threshold"
    is_bit = True
    expects = "1 or 0"

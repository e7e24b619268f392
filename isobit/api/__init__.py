"""Sites and their fields, from Python. These thin classes are the promise; what they wrap may change."""

from isobit.api.datasets import to_xarray
from isobit.api.estimator import Estimator, estimate
from isobit.api.field import Field
from isobit.api.site import Site

__all__ = ["Estimator", "Field", "Site", "estimate", "to_xarray"]

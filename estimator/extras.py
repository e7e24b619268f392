"""Libraries that only an extra installs."""

from importlib import import_module
from typing import Any

from isobit.estimator.errors import InputError


def need(module: str, extra: str, purpose: str) -> Any:
    """The module, or an InputError that names the extra to install."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}: pip install 'isobit[{extra}]'"
        ) from None

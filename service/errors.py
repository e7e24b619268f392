"""Refusals that the routes turn into a status. Their messages are shown as they are."""

from isobit.estimator.errors import InputError


class NotFound(InputError):
    pass


class Unavailable(Exception):
    """The store or the site is out of service. The same request may work later."""


class Damaged(Unavailable):
    """A file of the store is damaged, so waiting will not help. The message says how to recover."""

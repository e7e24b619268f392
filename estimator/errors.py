class InputError(ValueError):
    """A mistake in what the user gave. The message names the file, row or field, and is shown as it is."""


class TooLarge(InputError):
    """Input that is over one of isobit's limits."""

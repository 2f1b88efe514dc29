"""The one exception that users are meant to read."""


class AfiError(ValueError):
    """A refusal. The message names the cause and the remedy."""

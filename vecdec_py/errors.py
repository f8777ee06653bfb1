"""The one exception that bad input raises."""


class InputError(ValueError):
    """A model, shot or option is wrong. The message says what was seen, what was expected and what to do."""

"""The one exception that bad input raises."""


class ScenarioError(ValueError):
    """The input is malformed; the message names the cause."""

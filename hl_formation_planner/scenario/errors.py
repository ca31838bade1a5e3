"""What bad and doubtful input raises."""

from __future__ import annotations

Key = tuple[str | int, ...]


class ScenarioError(ValueError):
    """The input is malformed; the message names the cause.

    `key` leads to the value at fault, such as ("agents", 0, "radius"), so that a reader of files
    can add the line.
    """

    def __init__(self, reason: str, *key: str | int) -> None:
        super().__init__(f"{key_text(key)}: {reason}" if key else reason)
        self.reason = reason
        self.key: Key = key


class ScenarioWarning(UserWarning):
    """The input is valid but probably not what was meant."""


def key_text(key: Key) -> str:
    """("agents", 0, "radius") as agents[0].radius."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{plain(part)}" for part in key)
    return "".join(parts).removeprefix(".")


def plain(text: object, width: int = 60) -> str:
    """Text from the input, cut short and with control characters escaped, fit for a terminal."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:width])
    return shown + "..." * (len(whole) > width)

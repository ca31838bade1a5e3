"""Telling a stamp that cannot be from our own clock."""

from __future__ import annotations

#: A stamp may be this many seconds ahead of the clock.
CLOCK_SKEW = 0.5
#: No message is this many seconds old, but simulated time is that far behind the wall clock.
ANOTHER_CLOCK = 1e8


def mixed_clocks(age: float) -> str | None:
    """What to say about a stamp of this age, if it cannot be from our clock."""
    if -CLOCK_SKEW <= age <= ANOTHER_CLOCK:
        return None
    return (
        f"its stamp is {abs(age):.1f} s {'behind' if age > 0 else 'ahead of'} this node's clock; "
        "mixed clocks: synchronise the computers, and set use_sim_time alike on every node"
    )

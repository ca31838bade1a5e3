"""Sharing large pieces of work with a second thread. Kernels release the GIL, so both run at once.

How work is split depends on its size alone, so results are the same on any number of cores.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Result = TypeVar("Result")

#: Work on this many agent-steps takes about a millisecond, of which waking a thread costs a tenth.
_WORTH_SHARING = 20_000


def parts_for(agent_steps: int) -> int:
    """Into how many parts work of this size is split."""
    return 2 if agent_steps >= _WORTH_SHARING else 1


def in_parts(work: Callable[[int], Result], parts: int) -> list[Result]:
    """`work` for each part. The caller does all that the other thread has not begun by then."""
    if parts == 1:
        return [work(0)]
    try:
        others = {part: _helper().submit(work, part) for part in range(1, parts)}
    except RuntimeError:  # No thread can be started, or the interpreter is ending.
        return [work(part) for part in range(parts)]
    first = work(0)
    return [first, *(work(n) if other.cancel() else other.result() for n, other in others.items())]


def in_slices(work: Callable[[slice], Result], count: int, agent_steps: int) -> list[Result]:
    """`work` for slices that cover `count` items between them, in order."""
    parts = min(parts_for(agent_steps), count)
    return in_parts(lambda n: work(slice(count * n // parts, count * (n + 1) // parts)), parts)


@cache
def _helper() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "planner")


os.register_at_fork(after_in_child=_helper.cache_clear)

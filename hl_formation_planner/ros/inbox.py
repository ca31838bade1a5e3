"""Read many busy topics in one go, so that none falls behind and none holds up the others.

rclpy's executor takes one message from each topic in a round, and each round walks over all of the
node's entities. So with topics for each robot its cost grows with the square of the team's size,
and a topic that is faster than the rounds lags by its whole queue.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile

from .runtime import qos_events

# In one delivery, a topic gets no more messages once they have used this many seconds of CPU time.
# That is a fifth of a follower's usual period, and enough for a full queue of transforms.
_TIME_SLICE = 0.01


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """An executor leaves this group's subscriptions out of its wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    """Subscriptions that `deliver` brings up to date, in the order in which they were added."""

    def __init__(self, node: Node) -> None:
        self._node, self._group = node, _NeverExecuted()
        self._subscriptions: list[Any] = []

    def subscribe(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile | int,
        *,
        raw: bool = False,
    ) -> Any:
        """As `Node.create_subscription`, but the messages wait in their queue for `deliver`."""
        with self.including():
            return self._node.create_subscription(
                kind,
                topic,
                callback,
                qos,
                callback_group=self._group,
                event_callbacks=qos_events.SubscriptionEventCallbacks(use_default_callbacks=False),
                raw=raw,
            )

    def subscribe_eagerly(self, *arguments: Any, **options: Any) -> Any:
        """As `Node.create_subscription` within `including`, where the time of receipt counts."""
        with self.including():
            return self._node.create_subscription(*arguments, **options)

    @contextmanager
    def including(self) -> Iterator[None]:
        """Add the subscriptions that the node gains meanwhile, whoever makes them.

        The executor still passes on their messages as they come, and `deliver` clears any backlog.
        """
        known = len(list(self._node.subscriptions))
        yield
        self._subscriptions += list(self._node.subscriptions)[known:]

    def deliver(self) -> None:
        """Pass the waiting messages to their callbacks, topic by topic and oldest first."""
        for subscription in tuple(self._subscriptions):
            _drain(subscription)


def _drain(subscription: Any) -> None:
    """A flood cannot keep this going: it ends after one queue's worth, or with its time slice."""
    handle, deadline = subscription.handle, time.thread_time() + _TIME_SLICE
    with handle:
        for _ in range(subscription.qos_profile.depth):
            taken = handle.take_message(subscription.msg_type, subscription.raw)
            if taken:
                subscription.callback(taken[0])
            if not taken or time.thread_time() > deadline:
                return

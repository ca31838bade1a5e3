"""Read many busy topics in one go, so that none falls behind and none holds up the others.

rclpy's executor takes one message from each topic in a round, and each round walks over all of the
node's entities. So with topics for each robot its cost grows with the square of the team's size,
and a topic that is faster than the rounds lags by its whole queue.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import filterfalse
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

try:
    from rclpy import event_handler as qos_events
except ImportError:  # Humble
    from rclpy import qos_event as qos_events  # type: ignore[no-redef]

# In one delivery, a topic gets no more messages once they have used this many seconds of CPU time.
# That is a fifth of a follower's usual period, and enough for a full queue of transforms.
_TIME_SLICE = 0.01


class _TopicQueue:
    """The messages that wait for one subscription."""

    def __init__(self, subscription: Any) -> None:
        self._handle, self._callback = subscription.handle, subscription.callback
        self._kind, self._raw = subscription.msg_type, subscription.raw
        self._depth = subscription.qos_profile.depth

    def drain(self) -> None:
        """A flood cannot keep this going: it ends after a queue's worth, or with its time slice."""
        deadline = time.thread_time() + _TIME_SLICE if self._depth > 1 else None
        with self._handle:
            for _ in range(self._depth):
                if not (taken := self._handle.take_message(self._kind, self._raw)):
                    return
                self._callback(taken[0])
                if deadline and time.thread_time() > deadline:
                    return


class InboxNode(Node):
    """A node with an *inbox*: subscriptions that `deliver` brings up to date.

    rclpy gives each publisher and subscription two handlers that log a mismatch of QoS. For 128
    robots those would cost the executor several milliseconds in each round, so the topics of
    `subscribe_polled` and `create_robot_publisher` go without. The other end logs it all the same.
    """

    def __init__(self, name: str, **options: Any) -> None:
        self._inbox: list[_TopicQueue] = []
        self._polled: set[object] = set()
        super().__init__(name, **options)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that the executor is to serve."""
        return filterfalse(self._polled.__contains__, super().subscriptions)

    def create_robot_publisher(self, kind: Any, topic: str, qos: QoSProfile) -> Any:
        """A publisher for a topic that each robot has."""
        events = qos_events.PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=events)

    def subscribe_polled(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Any], object],
        qos: QoSProfile | int,
        *,
        raw: bool = False,
    ) -> Any:
        """As `create_subscription`, but the messages wait in their DDS queue for `deliver`."""
        events = qos_events.SubscriptionEventCallbacks(use_default_callbacks=False)
        made = self.subscribe_eager(kind, topic, callback, qos, event_callbacks=events, raw=raw)
        self._polled.add(made)
        return made

    def subscribe_eager(self, *arguments: Any, **options: Any) -> Any:
        """As `create_subscription` within `into_inbox`. Use it where the time of receipt counts."""
        with self.into_inbox():
            return self.create_subscription(*arguments, **options)

    @contextmanager
    def into_inbox(self) -> Iterator[None]:
        """Add the subscriptions that are made meanwhile, such as those of a tf2 listener.

        The executor still passes on their messages as they come, and `deliver` clears any backlog.
        """
        known = set(self.subscriptions)
        yield
        self._inbox += [_TopicQueue(new) for new in self.subscriptions if new not in known]

    def deliver(self) -> None:
        """Pass the waiting messages to their callbacks, oldest first.

        The topics take their turns in the order in which they were added.
        """
        for queue in tuple(self._inbox):
            queue.drain()

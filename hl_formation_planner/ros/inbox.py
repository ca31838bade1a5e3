"""Read many busy topics in one go, instead of waking the executor for each message."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """An executor leaves this group's subscriptions out of its wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    """Subscriptions whose messages wait in their DDS queues until `deliver` is called.

    rclpy's executor walks over every subscription each time that it wakes, so with a topic for
    each robot its cost grows with the square of the team's size.
    """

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
        """As `Node.create_subscription`."""
        self._subscriptions.append(
            self._node.create_subscription(
                kind, topic, callback, qos, callback_group=self._group, raw=raw
            )
        )
        return self._subscriptions[-1]

    def deliver(self) -> None:
        """Pass every waiting message to its callback, topic by topic and oldest first."""
        for subscription in tuple(self._subscriptions):
            with subscription.handle:
                while taken := subscription.handle.take_message(
                    subscription.msg_type, subscription.raw
                ):
                    subscription.callback(taken[0])

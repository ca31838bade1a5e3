"""Hear a topic whatever QoS its publishers offer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


class Listener:
    """A subscription, and one more for each kind of publisher that it would not serve.

    No one QoS does: a latched message needs a transient-local subscription, which matches no
    volatile publisher, and a reliable one matches no best-effort publisher. `subscribe` makes
    each, in place of `Node.create_subscription`.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile,
        *,
        raw: bool = False,
        subscribe: Callable[..., Any] | None = None,
    ) -> None:
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._qos, self._raw = qos, raw
        self._create = subscribe or node.create_subscription
        self._policies: set[tuple[ReliabilityPolicy, DurabilityPolicy]] = set()
        self._last: Any = None
        self._bringers: set[object] = set()
        #: The topic's full name, after remapping.
        self.name: str = self._subscribe(qos.reliability, qos.durability).topic_name
        self.heard = False

    def match(self) -> bool:
        """Subscribe as the present publishers need, and say whether there are any."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        for publisher in publishers:
            offered = publisher.qos_profile
            policy = (offered.reliability, offered.durability)
            latched = offered.durability == DurabilityPolicy.TRANSIENT_LOCAL
            lossy = offered.reliability == ReliabilityPolicy.BEST_EFFORT
            if (latched or lossy) and policy not in self._policies:
                self._subscribe(*policy)
        return bool(publishers)

    def _subscribe(self, reliability: ReliabilityPolicy, durability: DurabilityPolicy) -> Any:
        source = (reliability, durability)
        self._policies.add(source)
        qos = QoSProfile(depth=self._qos.depth, reliability=reliability, durability=durability)
        return self._create(
            self._kind, self._topic, lambda new: self._receive(source, new), qos, raw=self._raw
        )

    def _receive(self, source: object, message: Any) -> None:
        """Pass a message on, unless another subscription has just brought the same one."""
        if source not in self._bringers and message == self._last:
            self._bringers.add(source)
            return
        self._last, self._bringers, self.heard = message, {source}, True
        self._callback(message)

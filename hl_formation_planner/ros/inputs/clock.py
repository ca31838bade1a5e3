"""The node's time as a small number, which keeps planning precise."""

from __future__ import annotations

from collections.abc import Callable

from builtin_interfaces.msg import Time
from rclpy.node import Node

# A step forward by this many seconds is not time passing but another clock taking over.
_LEAP = 1e6


class NodeClock:
    """Seconds since `epoch`, a whole second of ROS time that moves only when the clock jumps."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._last: int = self._clock.now().nanoseconds
        self.epoch = self._last // 10**9
        #: Called with the new time after a jump, such as the start or reset of a simulation.
        self.on_jump: Callable[[float], None] = lambda now: None

    @property
    def started(self) -> bool:
        """False under `use_sim_time` until /clock has been heard."""
        return self._last > 0

    def now(self) -> float:
        """The present time."""
        before, self._last = self._last, self._clock.now().nanoseconds
        if jumped := before == 0 < self._last or not 0 <= self._last - before < _LEAP * 1e9:
            self.epoch = self._last // 10**9
        now = (self._last - self.epoch * 10**9) * 1e-9
        if jumped:
            self.on_jump(now)
        return now

    def read(self, stamp: Time, now: float) -> float:
        """A message's stamp. Zero stands for `now`."""
        if not (stamp.sec or stamp.nanosec):
            return now
        return float(stamp.sec - self.epoch + stamp.nanosec * 1e-9)

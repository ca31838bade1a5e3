"""No topic falls behind in a node's inbox, and none holds up another."""

import time

import pytest
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Int32

from hl_formation_planner.ros.inbox import InboxNode

DEPTH = 20


@pytest.fixture
def node(graph):
    """One that no executor spins, as if it were busy."""
    node = InboxNode("busy", namespace=graph.namespace, context=graph.node.context)
    yield node
    node.destroy_node()


def send(publisher, numbers):
    for number in numbers:
        publisher.publish(Int32(data=number))
    assert publisher.wait_for_all_acked(Duration(seconds=30))


def test_a_librarys_backlog_is_cleared_before_the_topics_that_need_it(graph, node):
    heard = []
    with node.into_inbox():
        node.create_subscription(Int32, "transforms", lambda new: heard.append(new.data), DEPTH)
    node.subscribe_polled(Int32, "pose", lambda new: heard.append("pose"), 1)
    send(graph.publisher(Int32, "pose"), [0])
    send(graph.publisher(Int32, "transforms", DEPTH), range(DEPTH))
    node.deliver()
    assert heard == [*range(DEPTH), "pose"]


def test_only_eager_topics_wake_the_executor(graph, node):
    heard = []
    node.subscribe_polled(Int32, "topic", lambda new: heard.append("polled"), 1)
    node.subscribe_eager(Int32, "topic", lambda new: heard.append("eager"), 1)
    publisher = graph.publisher(Int32, "topic")
    graph.wait_for(lambda: publisher.get_subscription_count() == 2)
    send(publisher, [0])
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    graph.wait_for(lambda: executor.spin_once(timeout_sec=0.1) or heard)
    assert heard == ["eager"]
    node.deliver()
    assert heard == ["eager", "polled"]
    executor.shutdown()


def test_neither_a_flood_nor_a_slow_topic_holds_up_the_next(graph, node):
    heard = []

    def flood(message):
        heard.append("flood")
        send(publishers["flood"], [0])

    def slow(message):
        heard.append("slow")
        until = time.thread_time() + 0.02
        while time.thread_time() < until:
            pass

    node.subscribe_polled(Int32, "flood", flood, DEPTH)
    node.subscribe_polled(Int32, "slow", slow, DEPTH)
    node.subscribe_polled(Int32, "pose", lambda new: heard.append("pose"), 1)
    publishers = {name: graph.publisher(Int32, name) for name in ("flood", "slow", "pose")}
    for publisher in publishers.values():
        send(publisher, range(3))
    node.deliver()
    assert heard[-2:] == ["slow", "pose"]
    assert 1 <= heard.count("flood") <= DEPTH
    node.deliver()
    assert heard.count("slow") == 2

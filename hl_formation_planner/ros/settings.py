"""Node parameters, declared from a table and checked on every change."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..scenario import ScenarioError


@dataclass(frozen=True)
class Setting:
    """One parameter. Its type is that of its default: a tuple is a list of names."""

    name: str
    default: bool | int | float | str | tuple[str, ...]
    description: str
    #: A number needs these.
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    #: Whether it may change while the node runs.
    live: bool = False

    @property
    def allowed(self) -> str:
        """The values that are accepted, in words."""
        if self.limits:
            kind = "a number" if isinstance(self.default, float) else "a whole number"
            return f"{kind} from {self.limits[0]:g} to {self.limits[1]:g}"
        if self.choices:
            return "one of " + ", ".join(choice or "''" for choice in self.choices)
        if isinstance(self.default, tuple):
            return "a list of one name or more" if any(self.default) else "a list of names"
        return "true or false" if isinstance(self.default, bool) else "text"

    def accept(self, value: object) -> Any:
        """`value` in this parameter's type, or else a `ScenarioError` with the reason."""
        given: Any = value
        if type(value) is int and isinstance(self.default, float):
            given = float(value)
        if isinstance(value, list) and value and all(type(item) is str for item in value):
            given = tuple(value)
        if self.default == ("",) and value in ([], None):  # ROS gives an empty list no type.
            given = self.default
        same_type = type(given) is type(self.default)
        if (
            not same_type
            or (self.limits and not self.limits[0] <= given <= self.limits[1])
            or (self.choices and given not in self.choices)
        ):
            raise ScenarioError(f"parameter {self.name} must be {self.allowed}, not {value!r}")
        return given

    def descriptor(self) -> ParameterDescriptor:
        """The description that `ros2 param describe` and rqt show."""
        ranges = [self.limits] if self.limits else []
        return ParameterDescriptor(
            description=self.description,
            additional_constraints=self.allowed,
            read_only=not self.live,
            dynamic_typing=True,  # rclpy would refuse 1 for 1.0; `accept` checks the type instead
            floating_point_range=[
                FloatingPointRange(from_value=float(low), to_value=float(high))
                for low, high in ranges
            ],
        )


class Settings(Mapping[str, Any]):
    """The present values of a node's parameters, by name."""

    def __init__(self, node: Node, table: Iterable[Setting] = ()) -> None:
        #: Called with the changed values before they take effect; `ScenarioError` refuses them.
        self.on_change: Callable[[Mapping[str, Any]], None] = lambda changes: None
        self._node = node
        self._table: dict[str, Setting] = {}
        self._values: dict[str, Any] = {}
        self.declare(table)
        node.add_on_set_parameters_callback(self._set)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def declare(self, table: Iterable[Setting]) -> None:
        """Declare more parameters, taking their values from the command line or launch file."""
        for setting in table:
            name, default = setting.name, setting.default
            try:
                value = list(default) if isinstance(default, tuple) else default
                self._node.declare_parameter(name, value, setting.descriptor())
            except ParameterException as error:
                raise ScenarioError(f"parameter {name} must be {setting.allowed}") from error
            self._values[name] = setting.accept(self._node.get_parameter(name).value)
            self._table[name] = setting

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            changes = {
                parameter.name: self._table[parameter.name].accept(parameter.value)
                for parameter in parameters
                if parameter.name in self._table
            }
            if changes:
                self.on_change(changes)
        except ScenarioError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values.update(changes)
        return SetParametersResult(successful=True)

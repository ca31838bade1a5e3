"""The motion models, one module each, and the functions that choose among them.

A model is listed in `scenario.agent.MODELS`, and its module has what `MotionModel` describes. No
other stage names a model: it calls these functions, or reads the model's `Limits`.
"""

from __future__ import annotations

from importlib import import_module

from ..jit import by_model
from ..scenario import Agent
from ..scenario.agent import MODELS
from .interface import Limits, MotionModel
from .wheels import FREE_REVERSE_COST, REVERSE_COST


def _load(name: str) -> MotionModel:
    module = import_module(f".{name}", __name__)
    if not isinstance(module, MotionModel):
        members = (member for member in vars(MotionModel) if not member.startswith("_"))
        missing = ", ".join(member for member in members if not hasattr(module, member))
        raise ImportError(f"the motion model {module.__name__} lacks {missing}")
    return module


#: The models' modules, by the number that `Limits.model` holds.
MODULES = tuple(map(_load, MODELS))
_NUMBERS = {name: number for number, name in enumerate(MODELS)}

project = by_model([model.project for model in MODULES])
rollout_velocity = by_model([model.rollout_velocity for model in MODULES])
control_law = by_model([model.control_law for model in MODULES])
limit_command = by_model([model.limit_command for model in MODULES])


def limits_of(agent: Agent, length: float = 1.0, time: float = 1.0) -> Limits:
    """An agent's limits, in units of `length` metres and `time` seconds."""
    number, speed = _NUMBERS[agent.model], length / time
    own = MODULES[number].limits(agent)
    max_speed, radius = own.max_speed / speed, own.turning_radius / length
    turn_rate = own.max_turn_rate * time
    return Limits(
        max_speed=max_speed,
        reverse_speed=min(own.reverse_speed / speed, max_speed),
        max_turn_rate=min(turn_rate, max_speed / radius) if radius else turn_rate,
        turning_radius=radius,
        max_accel=own.max_accel * time / speed,
        max_turn_accel=own.max_turn_accel * time * time,
        reverse_cost=FREE_REVERSE_COST if agent.reverses_freely else REVERSE_COST,
        wheeled=MODULES[number].WHEELED,
        model=number,
    )


def is_wheeled(agent: Agent) -> bool:
    """Whether an agent moves only along its heading."""
    return MODULES[_NUMBERS[agent.model]].WHEELED

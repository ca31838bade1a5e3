"""What stands between the solver and `solved`. It shares no geometry or model with the solver."""

from .validator import PlanValidator, check_plan

__all__ = ["PlanValidator", "check_plan"]

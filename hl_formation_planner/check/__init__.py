"""The check that stands between the solver and `solved`. It shares no geometry with the solver."""

from .checker import Checker, check_plan

__all__ = ["Checker", "check_plan"]

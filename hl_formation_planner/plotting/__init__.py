"""Pictures and animations of plans. They need no screen."""

from .animation import animate
from .picture import plot_plan

__all__ = ["animate", "plot_plan"]

"""How the package compiles with Numba, and where the compiled code is kept."""

from .decorators import KERNELS, by_model, inline, kernel, routine
from .warm_ups import warm_up

__all__ = ["KERNELS", "by_model", "inline", "kernel", "routine", "warm_up"]

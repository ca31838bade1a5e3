"""The array types that kernels take, and structured arrays whose fields are declared by name."""

from __future__ import annotations

from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: One element of a structured array. Kernels read its fields as attributes, and Python by key.
Record = Any

_FORMATS = {float: "f8", int: "i8", bool: "i8"}


def record_type(*parts: type) -> np.dtype[Any]:
    """The structured type that has the fields of these named tuples, one after another.

    A list of such tuples becomes an array with `np.array(rows, kind)`.
    """
    fields = [field for part in parts for field in get_type_hints(part).items()]
    return np.dtype([(name, _FORMATS[kind]) for name, kind in fields], align=True)

"""Small numerical tools that spare a common run the time it takes to import SciPy."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    Array = np.ndarray[Any, np.dtype[np.float64]]
    Indices = np.ndarray[Any, np.dtype[np.intp]]
    Mask = np.ndarray[Any, np.dtype[np.bool]]
else:
    Array = Indices = Mask = np.ndarray

__all__ = ["Array", "Indices", "Mask"]

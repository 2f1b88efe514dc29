"""The types of arrays. They say what an array holds; docstrings give its shape."""

from collections.abc import Sequence
from typing import Any, Union

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]  # single or double precision; the Complex solver alone makes H complex
Ints = NDArray[np.integer]  # indices and counts
Flags = NDArray[np.bool_]
Array = NDArray[Any]  # of whatever a file, a message or the caller holds

Numbers = Union[Sequence[float], Array]  # a few, such as bounds

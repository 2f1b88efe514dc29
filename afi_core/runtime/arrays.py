"""The types of arrays."""

from collections.abc import Sequence
from typing import Any, Union

import numpy as np

Array = Any  # a NumPy array; docstrings give the shape
Numbers = Union[Sequence[float], np.ndarray]

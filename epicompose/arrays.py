"""Names for the kinds of NumPy array that pass between the rooms."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
#: places in another array
Indices: TypeAlias = NDArray[np.int64]
#: one truth value for each member of another array
Mask: TypeAlias = NDArray[np.bool_]

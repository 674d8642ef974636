"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose the precision of most arithmetic, so these name only the kind of number.
RealArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IndexArray = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Array = NDArray[Any]  # real or complex

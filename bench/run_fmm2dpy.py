"""Times fmm2dpy on arrays in a folder. It needs NumPy 1, and so an interpreter of its own."""

import sys
import timeit
from pathlib import Path

import fmm2dpy
import numpy as np

folder, tol = Path(sys.argv[1]), float(sys.argv[2])
sources, charges = (np.load(folder / f"{name}.npy") for name in ("sources", "charges"))


def gradients() -> np.ndarray:
    return fmm2dpy.rfmm2d(eps=tol, sources=sources, charges=charges, nd=len(charges), pg=2).grad


np.save(folder / "gradients.npy", gradients())
print(min(timeit.repeat(gradients, number=1, repeat=2)))

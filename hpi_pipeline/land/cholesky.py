"""LAPACK's Cholesky factorisation, in place and without the GIL.

SciPy's wrapper holds the GIL, so chains on threads would take turns. NumPy's copies the matrix
twice, which at a thousand areas takes as long as factorising it.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from hpi_pipeline.estimates import Floats

_dpotrf = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(
    get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
)


def cholesky_in_place(symmetric: Floats) -> Floats:
    """Return the lower factor, in the matrix's own memory. Above the diagonal it is not zeroed."""
    factor = np.require(symmetric.T, np.float64, ["F", "W", "A"])
    rows, columns = factor.shape
    if rows != columns:
        raise ValueError(f"A matrix of {rows} by {columns} has no Cholesky factor.")
    size, fault = ctypes.byref(ctypes.c_int(rows)), ctypes.c_int()
    _dpotrf(b"L", size, factor.ctypes.data, size, ctypes.byref(fault))
    if fault.value:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return factor

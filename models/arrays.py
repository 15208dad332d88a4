"""Array types, and the glue between NumPy's broadcasting and compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
Texts = NDArray[np.object_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile to machine code that releases the GIL, is cached on disk and divides as NumPy does."""
    import numba

    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def elementwise(loop: Callable[..., Floats], *arguments: ArrayLike) -> Floats:
    """Broadcast the arguments and run a kernel that loops over flat float arrays of one length."""
    arrays = [floats(argument) for argument in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    # Fresh, writable copies give the kernel a single signature to compile.
    return loop(*(np.full(shape, array).ravel() for array in arrays)).reshape(shape)

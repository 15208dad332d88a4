"""Array types, and the glue between NumPy's broadcasting and compiled kernels."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
Texts = NDArray[np.object_]

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_DIGESTS: dict[str, str] = {}


def _source_digest(namespace: dict[str, Any]) -> str:
    """Hash a module's source together with that of the kernel modules it imports."""
    name = namespace["__name__"]
    if name not in _SOURCE_DIGESTS:
        homes = {getattr(value, "__module__", getattr(value, "__name__", "")) for value in namespace.values()}
        imported = "".join(digest for home, digest in sorted(_SOURCE_DIGESTS.items()) if home in homes)
        _SOURCE_DIGESTS[name] = hashlib.sha256(Path(namespace["__file__"]).read_bytes() + imported.encode()).hexdigest()
    return _SOURCE_DIGESTS[name][:8]


def kernel(function: Function, *, inline: bool = False, allocates: bool = False) -> Function:
    """Compile a function with numba: it releases the GIL, is cached on disk and divides by zero as NumPy does.

    It only borrows arrays, since the code that counts references to them would take a sixth of the time to compile.
    """
    import numba

    # numba's cache ignores edits to kernels called from other files. It is keyed by name, so the name carries a hash.
    function.__qualname__ += f"_{_source_digest(function.__globals__)}"
    options: dict[str, Any] = {"nogil": True, "forceinline": inline, "no_cfunc_wrapper": True, "_nrt": allocates}
    compiled = numba.njit(error_model="numpy", **options)(function)
    # With nowhere to write a cache, the kernel is compiled afresh in each process.
    with suppress(RuntimeError):
        if hasattr(compiled, "enable_caching"):
            compiled.enable_caching()
    return cast(Function, compiled)


def kernel_inline(function: Function) -> Function:
    """Compile a small kernel into each of its callers, for an inner loop where a call costs more than its work."""
    return kernel(function, inline=True)


def kernel_allocating(function: Function) -> Function:
    """Compile a kernel that makes arrays, or that must free one which another kernel returns to it."""
    return kernel(function, allocates=True)


def floats(values: ArrayLike) -> Floats:
    """Convert values to a float64 array, without copying one that already is."""
    return np.asarray(values, dtype=np.float64)


def elementwise(loop: Callable[..., None], *arguments: ArrayLike, given: tuple[Any, ...] = ()) -> Floats:
    """Run a compiled loop over broadcast arguments and return its results in their common shape.

    Each argument becomes one row of a matrix, and `loop(*given, rows, out)` fills `out` with one value per column.
    """
    shape = np.broadcast(*arguments).shape
    rows, out = np.empty((len(arguments), *shape)), np.empty(shape)
    for index, argument in enumerate(arguments):
        rows[index] = argument
    loop(*given, rows.reshape(len(arguments), out.size), out.reshape(-1))
    return out


def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of Gauss-Legendre quadrature on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2

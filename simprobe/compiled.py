"""How kernels are compiled, and the array types that they take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from simprobe.interpreted import interpreted
from simprobe.kernel_cache import cache_on_disk

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])
Array = TypeVar("Array", bound=NDArray[Any])


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk wherever that is possible."""
    if numba.config.DISABLE_JIT:
        return cast(Function, interpreted(function))
    # No kernel is called through a C pointer, so the wrapper for that need not be compiled.
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    cache_on_disk(compiled)
    return cast(Function, compiled)


def frozen(array: Array) -> Array:
    """Mark an array read-only, so that no policy can change what all of them share."""
    array.flags.writeable = False
    return array


def offsets(sizes: Any) -> Ints:
    """Where each of several runs starts when they are laid end to end, and where the last ends."""
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)


def mask_of(items: Any, count: int) -> Flags:
    """For each of so many items, whether it is among these."""
    mask = np.zeros(count, bool)
    mask[items] = True
    return mask

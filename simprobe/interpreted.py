"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1, with the arithmetic that they have compiled.

Compiled, whole numbers wrap around and a division by zero gives infinity. NumPy's scalars do the
same once their warnings are off, so a kernel is given those in place of Python's.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

import numpy as np

_inside_kernel = ContextVar("inside_kernel", default=False)


class _Record(np.record):  # type: ignore[misc]
    """As when compiled, a field such as `round` hides NumPy's method of that name."""

    def __getattribute__(self, name: str) -> Any:
        fields = np.void.__getattribute__(self, "dtype").names
        return self[name] if name in fields else super().__getattribute__(name)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        arguments = tuple(map(_as_numpy, arguments))
        named = {name: _as_numpy(value) for name, value in named.items()}
        if _inside_kernel.get():
            return _as_numpy(function(*arguments, **named))
        outside = _inside_kernel.set(True)
        try:
            with np.errstate(all="ignore"):
                return _as_python(function(*arguments, **named))
        finally:
            _inside_kernel.reset(outside)

    return run


def _as_numpy(value: Any) -> Any:
    if type(value) is float:
        return np.float64(value)
    if type(value) is int:
        return np.int64(value) if value < 2**63 else np.uint64(value)
    if isinstance(value, np.ndarray) and value.dtype.names:  # Kernels read fields as attributes.
        return value.view(np.dtype((_Record, value.dtype)))
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_as_numpy, value))
    return value


def _as_python(value: Any) -> Any:
    """A compiled kernel returns Python's own numbers."""
    if type(value) in (tuple, list):
        return type(value)(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value

"""Numba's cache on disk, under names that change whenever a kernel's machine code would.

Numba looks only at the date of a kernel's own file. But a kernel has built into it the kernels and
constants that it uses from other files, and pip leaves the cache behind on an upgrade.
"""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numba.types import unliteral

_DIGITS = 16


def cache_on_disk(kernel: Any) -> None:
    """The cache only saves time: if it cannot be read or written, the kernel is compiled."""
    compile_signature, function = kernel.compile, kernel.py_func

    def compile_or_load(types: Any) -> Any:
        # A kernel that another calls with a constant would be compiled anew for each such value.
        signature = tuple(map(unliteral, types))
        if function.__qualname__ == function.__name__:  # By now, all that it uses is defined.
            function.__qualname__ += f"_{_contents_hash(kernel)}"  # Numba names its files so.
            with suppress(RuntimeError):  # No place can be written to.
                kernel.enable_caching()
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            compile_signature(signature)
        # Two processes that write at once can leave one signature's code under another's name.
        is_sound = signature in kernel.signatures
        if kernel.stats.cache_path and (kernel.stats.cache_misses or not is_sound):
            _remove_files(kernel, kept=function.__qualname__ if is_sound else None)
        with suppress(OSError):
            compile_signature(signature)
        return compile_signature(signature)

    kernel.compile = compile_or_load


def _remove_files(kernel: Any, kept: str | None) -> None:
    """Those of all its versions but the one that is `kept`."""
    function = kernel.py_func
    name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}_{'?' * _DIGITS}"
    for path in Path(kernel.stats.cache_path).glob(f"{name}-*.nb[ic]"):
        if kept is None or kept not in path.name:
            with suppress(OSError):
                path.unlink()


def _contents_hash(kernel: Any) -> str:
    parts = repr([kernel.targetoptions, *_contents(kernel, set())])
    return sha256(parts.encode()).hexdigest()[:_DIGITS]


def _contents(used: Any, seen: set[Any], names: tuple[str, ...] = ()) -> Iterator[object]:
    """All that compiling it depends on. `names` are those in the code that uses it."""
    if is_jitted(used) and used not in seen:
        seen.add(used)
        function = used.py_func
        yield function.__defaults__
        for hint in function.__annotations__.values():
            yield from _contents(hint, seen)
        for code in _nested(function.__code__):
            constants = [own for own in code.co_consts if not isinstance(own, CodeType)]
            yield code.co_code, code.co_names, constants
            for name in code.co_names:
                yield from _contents(function.__globals__.get(name), seen, code.co_names)
    elif isinstance(used, ModuleType) and used.__name__.startswith("simprobe."):
        for name in names:
            yield from _contents(vars(used).get(name), seen)
    elif isinstance(used, type) and hasattr(used, "_fields"):
        yield used._fields
        for hint in used.__annotations__.values():
            yield from _contents(hint, seen)
    elif isinstance(used, np.ndarray):
        yield used.dtype, used.shape, used.tobytes()
    elif isinstance(used, int | float | str | tuple | np.generic | np.dtype):
        yield used


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)

"""Loading a class that a user names on the command line. No file's content ever leads here."""

import importlib
import os
import sys
from hashlib import blake2b
from pathlib import Path
from types import ModuleType
from typing import Any

from simprobe.errors import InputError, describe_failure, unknown

USER_MODULE = "_simprobe_user_"


def users_class(name: str, base: type) -> Any:
    """The subclass of `base` called `file.py:Class` or `module:Class`."""
    place, _, attribute = name.rpartition(":")
    try:
        module = _load_file(Path(place)) if place.endswith(".py") else _load_module(place)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {place}: {describe_failure(error)}") from error
    kinds = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    classes = {key: kind for key, kind in kinds.items() if base in kind.__mro__[1:]}
    if attribute in classes:
        return classes[attribute]
    if hasattr(module, attribute):
        raise InputError(f"{attribute} is not a subclass of simprobe.{base.__name__}")
    raise unknown("class", attribute, classes)


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    # A name of its own keeps the file from replacing a module that has the same one.
    source = path.read_bytes()
    digest = blake2b(bytes(path.resolve()) + source, digest_size=6).hexdigest()
    name = USER_MODULE + digest
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        _also_import_from(str(path.resolve().parent))
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _load_module(name: str) -> ModuleType:
    _also_import_from(os.getcwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"there is no module {name}") from None
        raise


def _also_import_from(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)

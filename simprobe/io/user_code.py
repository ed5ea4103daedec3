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
    found = users_object(name, base)
    if not isinstance(found, type) or base not in found.__mro__[1:]:
        raise InputError(f"{name.rpartition(':')[2]} is not a subclass of simprobe.{base.__name__}")
    return found


def users_object(name: str, base: type) -> Any:
    """Whatever is called so. If nothing is, the error lists what there is of that `base`."""
    place, _, attribute = name.rpartition(":")
    try:
        module = _load_file(Path(place)) if place.endswith(".py") else _load_module(place)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {place}: {describe_failure(error)}") from error
    if hasattr(module, attribute):
        return getattr(module, attribute)
    listed = (
        key
        for key, own in vars(module).items()
        if isinstance(own, base) or (isinstance(own, type) and base in own.__mro__[1:])
    )
    raise unknown("class", attribute, listed)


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

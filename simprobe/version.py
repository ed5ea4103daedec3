"""This package's version, and those of the libraries that its results depend on."""

import platform
from importlib.metadata import version

__version__ = "0.1.0"


def versions() -> dict[str, str]:
    found = {"simprobe": __version__, "python": platform.python_version()}
    return found | {name: version(name) for name in ("numpy", "numba", "scipy", "simpy")}

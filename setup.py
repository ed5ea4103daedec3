"""Lets type checkers and editors find an editable install. All else is in `pyproject.toml`.

By default, setuptools installs an import hook for this layout, and no type checker runs one.
Putting the checkout on the path would expose `policies`, `scenarios` and `tests` under those bare
names. So the path gets a folder that holds nothing but a link to `simprobe`.
"""

from contextlib import suppress
from pathlib import Path

from setuptools import setup
from setuptools.command.editable_wheel import editable_wheel

LINK = Path(".editable", "simprobe")


class LinkedEditable(editable_wheel):
    def run(self) -> None:
        with suppress(OSError):  # It is there already, or this system makes no links.
            LINK.parent.mkdir(exist_ok=True)
            LINK.symlink_to(Path("..", "simprobe"), target_is_directory=True)
        if (LINK / "policies").is_dir():
            self.package_dir = {"": str(LINK.parent)}
        super().run()


setup(cmdclass={"editable_wheel": LinkedEditable})

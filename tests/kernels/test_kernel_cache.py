"""Cached kernels, in a copy of the package that is then changed, damaged or kept from writing."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simprobe

PACKAGE = Path(simprobe.__file__).parent
BESIDE = ("policies", "environments", "scenarios")

CALLER = """
from simprobe.callee import doubled
from simprobe.compiled import kernel
from simprobe.{home}.constant import OFFSET

@kernel
def answer(x):
    return doubled(x) + OFFSET
"""
CALLEE = """
from simprobe.compiled import kernel

@kernel
def doubled(x):
    return 2 * x
"""
SCRIPT = """
import json
from simprobe.caller import answer
{before}
print(json.dumps([answer(10), bool(answer.stats.cache_hits)]))
"""
# Files may be made, but no more than this fits in one.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"


class Install:
    """The package's top files and two kernels. Empty subpackages keep it quick to import."""

    def __init__(self, folder, home="policies", linked=False):
        self.folder, self.package = folder, folder / "simprobe"
        self.variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(folder / "home")}
        self.package.mkdir()
        for path in PACKAGE.glob("*.py"):
            shutil.copy(path, self.package)
        for name in BESIDE:
            (own := (folder if linked else self.package) / name).mkdir()
            (own / "__init__.py").touch()
            if linked:
                (self.package / name).symlink_to(own)
        self.write("__init__.py", "")
        self.write("caller.py", CALLER.format(home=home))
        self.write("callee.py", CALLEE)
        self.write(f"{home}/constant.py", "OFFSET = 1")

    def write(self, name, text):
        """Every version of a file has the same date, as in a reproducible build."""
        (self.package / name).write_text(text)
        os.utime(self.package / name, (1e9, 1e9))

    def run(self, before=""):
        """The kernel's answer in a new process, and whether the kernel came from the cache."""
        done = subprocess.run(
            [sys.executable, "-B", "-W", "error", "-c", SCRIPT.format(before=before)],
            cwd=self.folder,
            env=os.environ | self.variables | {"PYTHONPATH": str(self.folder)},
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return tuple(json.loads(done.stdout))

    def cached(self, under="."):
        return sorted((self.folder / under).rglob("*.nbc"))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("home", "linked"), [("policies", False), ("scenarios", True)])
def test_a_constant_that_changed_in_another_file_reaches_the_kernel(tmp_path, home, linked):
    install = Install(tmp_path, home, linked)
    assert [install.run(), install.run()] == [(21, False), (21, True)]
    install.write(f"{home}/constant.py", "OFFSET = 2")
    assert install.run() == (22, False)


@pytest.mark.slow
@pytest.mark.parametrize("place", ["simprobe", "chosen", "home"])
def test_a_changed_kernel_reaches_its_caller_and_replaces_the_old_files(install, place):
    if place == "chosen":
        install.variables["NUMBA_CACHE_DIR"] = str(install.folder / place)
    if place == "home":  # Unlike a read-only folder, this also stops the superuser.
        install.write("__pycache__", "")
    assert install.run() == (21, False)
    install.write("callee.py", "\n" + CALLEE.replace("2 * x", "3 * x"))
    assert [install.run(), install.run()] == [(31, False), (31, True)]
    assert len(install.cached()) == len(install.cached(place)) == 2


def test_with_nowhere_to_write_the_kernel_is_compiled(install):
    install.write("__pycache__", "")
    (install.folder / "home").touch()
    assert (install.run(), install.cached()) == ((21, False), [])


@pytest.mark.slow
def test_a_full_disk_after_an_upgrade_gives_the_new_answer(install):
    install.run()
    install.write("policies/constant.py", "OFFSET = 2")
    assert install.run(FULL_DISK) == (22, False)
    assert not list(install.folder.rglob("*.tmp*"))
    assert install.run() == (22, False)


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0, 0.5], ids=["emptied", "truncated"])
def test_a_damaged_file_is_replaced(install, kept):
    install.run()
    for path in install.cached():
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert [install.run(), install.run()] == [(21, False), (21, True)]


@pytest.mark.slow
def test_another_numba_compiles_afresh(install):
    install.run()
    assert install.run("import numba; numba.__version__ += '.1'") == (21, False)


def test_a_process_that_outlives_an_upgrade_leaves_no_old_kernel_for_the_next(install):
    upgrade = "import pathlib; pathlib.Path('simprobe/policies/constant.py').write_text('OFFSET=2')"
    assert [install.run(upgrade), install.run()] == [(21, False), (22, False)]


@pytest.mark.slow
def test_an_edit_that_no_kernel_uses_recompiles_nothing(install):
    install.run()
    install.write("policies/constant.py", "OFFSET = 1\nOTHER = 2")
    install.write("wording.py", "")
    assert install.run() == (21, True)


@pytest.mark.slow
def test_the_code_of_one_signature_is_never_run_for_another(install):
    install.run("answer(10); answer(0.5)")
    first, second = (path for path in install.cached() if "answer" in path.name)
    codes = first.read_bytes(), second.read_bytes()
    first.write_bytes(codes[1]), second.write_bytes(codes[0])
    assert install.run("assert answer(0.5) == 2.0")[0] == 21


@pytest.mark.slow
def test_a_users_own_cached_functions_are_left_to_numba(install):
    own = "import numba\n@numba.njit(cache=True)\ndef answer(x):\n    return x\n"
    (install.folder / "own.py").write_text(own)
    install.variables["NUMBA_CACHE_DIR"] = str(install.folder / "shared")
    both = "answer(1); from own import answer"
    assert install.run(both) == (10, False)
    install.write("policies/constant.py", "OFFSET = 2")
    assert install.run(both) == (10, True)

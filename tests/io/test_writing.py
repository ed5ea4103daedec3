"""A file that is written again keeps who may read it, and outlasts a power cut."""

import os
import stat
import sys

import pytest

import simprobe
from simprobe.io.writing import replacing, write_atomically

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_the_mode_is_kept_and_the_draft_is_no_more_open(tmp_path, mode):
    (path := tmp_path / "file").write_text("old")
    (link := tmp_path / "link").symlink_to(path)
    path.chmod(mode)
    with replacing(link) as file:
        assert not os.fstat(file.fileno()).st_mode & 0o777 & ~mode
        file.write(b"new")
    assert (mode_of(path), path.read_text()) == (mode, "new")


def test_a_new_file_gets_the_usual_mode(tmp_path):
    (tmp_path / "usual").write_text("")
    write_atomically(tmp_path / "new", b"")
    assert mode_of(tmp_path / "new") == mode_of(tmp_path / "usual")


def test_a_private_state_stays_private_and_its_owners(tmp_path):
    live = simprobe.Controller("routes", "none")
    live.keep_in(path := tmp_path / "state.json")
    path.chmod(0o600)
    owners = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(path, *owners)
    live.exclude(0)
    assert (mode_of(path), path.stat().st_uid, path.stat().st_gid) == (0o600, *owners)


def test_the_content_is_synced_before_the_renaming_and_the_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "file", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))
    write_atomically(path, b"new")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]

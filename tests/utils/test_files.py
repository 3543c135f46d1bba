import errno
import os

import pytest

from riaft._utils.files import write_whole


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("old", [b"old", None])
def test_a_full_disk_leaves_the_folder_as_it_was(tmp_path, monkeypatch, step, old):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    file = tmp_path / "study.html"
    if old:
        file.write_bytes(old)
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match="No space"):
        write_whole(file, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == ([old] if old else [])


@pytest.mark.skipif(os.name == "nt", reason="Windows has other links and permissions.")
def test_a_link_stays_a_link_and_a_private_file_stays_private(tmp_path):
    file, link = tmp_path / "study.html", tmp_path / "latest.html"
    file.write_bytes(b"old")
    file.chmod(0o600)
    link.symlink_to(file)
    write_whole(link, b"new")
    assert link.is_symlink()
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (b"new", 0o600)

import os
import stat

import pytest

from derive import DeriveError
from derive.output import write_atomically


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    file = tmp_path / "out.py"
    file.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(DeriveError, match="no space left"):
        write_atomically(file, "new")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.py", "old")]


@pytest.mark.skipif(os.name == "nt", reason="needs Unix links and modes")
def test_a_link_and_its_files_mode_are_kept(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.touch(0o640)
    mode = stat.S_IMODE(file.stat().st_mode)
    link.symlink_to(file)
    write_atomically(link, "λ\r\n")
    assert link.is_symlink()
    assert (file.read_bytes(), stat.S_IMODE(file.stat().st_mode)) == ("λ\r\n".encode(), mode)


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(DeriveError, match="cannot write"):
        write_atomically(tmp_path, "text")

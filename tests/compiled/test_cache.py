"""A damaged cache costs one compile and one line on stderr."""

import errno
import os
import pickle
import shutil

import numba
import pytest

from ccg_safe_gym._compiled import cache
from ccg_safe_gym._compiled.jit import entry

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def double(x):
    return 2 * x


def triple(x):
    return 3 * x


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """Call two entries as a new process would. Return how many came from the cache, and what was said."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)

    def run(x=7):
        monkeypatch.setattr(cache, "_said", set())
        entries = entry(double), entry(triple)
        assert [function(x) for function in entries] == [2 * x, 3 * x]
        return sum(len(function.stats.cache_hits) for function in entries), capsys.readouterr().err

    return run


def loop_back(path):
    """Unreadable even for root, whom permissions do not stop."""
    path.unlink()
    path.symlink_to(path)


def change_machine_code(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 1
    assert pickle.loads(pickle.loads(content)[1])
    path.write_bytes(content)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "garbage": lambda path: path.write_bytes(b"not a kernel" * 50),
    "unreadable": loop_back,
    "missing": lambda path: path.unlink(),
    "another pickle": lambda path: path.write_bytes(pickle.dumps(3)),
    "one bit": change_machine_code,
}


@pytest.mark.parametrize(
    ("suffix", "damage"), [*(("nbi", name) for name in list(DAMAGE)[:4]), *(("nbc", name) for name in DAMAGE)]
)
def test_a_damaged_file_is_rebuilt(suffix, damage, start, tmp_path):
    assert start() == (0, "")
    for path in list(tmp_path.rglob(f"*.{suffix}")):
        DAMAGE[damage](path)
    hits, said = start()
    assert hits == 0 and said.count("\n") == 1 and f"cache in {tmp_path} is damaged" in said
    assert start() == (2, "")


def test_code_for_other_arguments_is_not_run(start, tmp_path):
    assert start(7) == start(0.25) == (0, "")
    for path in tmp_path.rglob("*.1.nbc"):
        shutil.copy(path, str(path).replace(".1.nbc", ".2.nbc"))
    assert "other arguments" in start(0.25)[1]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_full_disk_only_loses_the_cache(suffix, start, monkeypatch):
    replace = os.replace

    def full(source, target):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        said = start()[1]
    assert said.count("\n") == 1 and "cannot save" in said and "No space left" in said
    assert start()[0] == 0 and start() == (2, "")


def test_a_folder_that_cannot_be_made_is_not_swapped_for_one_without_the_key(start, tmp_path):
    start()
    (folder,) = tmp_path.iterdir()
    shutil.rmtree(folder)
    folder.touch()
    for _ in range(2):
        hits, said = start()
        assert hits == 0 and said.count("cannot save") == 1

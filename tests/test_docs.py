"""Run the Python and console blocks of each page, in order, in a folder that stands in for a checkout."""

import re
import shlex

import pytest
import yaml

from ccg_safe_gym.learning.sweeps.file import load_jobs
from tests.ros.bags import STOP_AND_GO, drive, record
from tests.support import ROOT, write_tracks

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "agents/README.md",
    *sorted(ROOT.glob("docs/*.md")),
]


def blocks(page):
    return re.findall(r"^```(python|console|yaml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, cli, tmp_path):
    for name in ("agents", "configs"):
        (tmp_path / name).symlink_to(ROOT / name)
    write_tracks(tmp_path / "people.txt")
    if page.stem == "ros":
        record(tmp_path / "drive", drive(STOP_AND_GO))
    names = {"__name__": "example"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "yaml":
            (path := tmp_path / "my_robot.yaml").write_text(text)
            assert "grid" not in yaml.safe_load(text) or load_jobs(path)
        for command in re.findall(r"^\$ ccg-gym (.*)", text, re.MULTILINE):
            status, _, errors = cli(*shlex.split(command))
            assert status == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_named_source_files_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or re.search(rf"^#+ {anchor.replace('-', '.+')}$", path.read_text(), re.I | re.M)
    for name in re.findall(r"`([a-z]+/[a-z_]+\.py)`", text):
        assert (ROOT / "ccg_safe_gym" / name).exists() or (ROOT / name).exists(), name

"""The architecture page lists all that the proof trusts."""

import re

import grimp
import pytest

from tests.support import ROOT

PACKAGE = ROOT / "ccg_safe_gym"


def listed():
    """The files of each row of the table, with the lines that it states."""
    page = (ROOT / "docs/architecture.md").read_text()
    for names, lines in re.findall(r"^\|[^|]+\| (`.*`) \| ([\d,]+) \|$", page, re.MULTILINE):
        patterns = re.findall(r"`(.*?)`", names)
        yield (
            {path for name in patterns for path in PACKAGE.glob(name) if path.is_file()},
            int(lines.replace(",", "")),
        )


def test_the_sizes_are_as_stated():
    rows = [*listed()]
    assert rows
    for files, lines in rows:
        assert sum(len(path.read_text().splitlines()) for path in files) == pytest.approx(lines, rel=0.05)


def test_the_trusted_steps_import_nothing_else_but_the_scenario():
    graph, trusted = (
        grimp.build_graph(PACKAGE.name, cache_dir=None),
        set().union(*(files for files, _ in listed())),
    )
    steps = [f"{PACKAGE.name}.certified.{name}" for name in ("estimate.step", "estimate.scans", "check.step")]
    modules = set(steps).union(*map(graph.find_upstream_modules, steps))
    files = {ROOT / f"{name.replace('.', '/')}.py" for name in modules if ".scenario." not in name}
    assert len(files) > 50 and files <= trusted

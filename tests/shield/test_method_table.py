"""The table of shield methods is complete and true, and nothing else asks which method runs."""

import ast
from typing import get_args

import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.method_table import METHODS
from ccg_safe_gym.scenario.schema import ShieldSpec
from tests.support import FIRST, ROOT

PACKAGE = ROOT / "ccg_safe_gym"
EXEMPT = {PACKAGE / "method_table.py", PACKAGE / "__init__.py"}  # The second loads the package `paper`.


def names_a_method(node):
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return any(map(names_a_method, node.elts))
    if isinstance(node, ast.BinOp):
        return names_a_method(node.left) or names_a_method(node.right)
    if isinstance(node, ast.Constant):
        return node.value in METHODS
    name = getattr(node, "id", getattr(node, "attr", ""))
    return name.endswith("Method") and name != "Method"


def compared(node):
    if isinstance(node, ast.Compare):
        return [node.left, *node.comparators]
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
        return node.args[1:]
    if isinstance(node, ast.MatchValue):
        return [node.value]
    return [node.cls] if isinstance(node, ast.MatchClass) else []


def lines_that_ask(source):
    nodes = ast.walk(ast.parse(source))
    return [node.lineno for node in nodes if any(map(names_a_method, compared(node)))]


def test_the_schema_names_the_methods_of_the_table():
    assert set(get_args(ShieldSpec.model_fields["method"].annotation)) == set(METHODS)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_proves_claims_if_the_table_says_so(name):
    result = csg.Shield({"agent": FIRST}, name).filter([0, 0], [1, 0])
    assert result.certified == (result.certificate is not None) == METHODS[name].proves


@pytest.mark.parametrize(
    "source",
    [
        'name != "certified"',
        '"certified" not in shields',
        'name in ("none", "paper")',
        "isinstance(method, CertifiedMethod | None)",
        "type(method) is paper.PaperMethod",
        'match name:\n case "paper": pass',
    ],
)
def test_each_way_to_ask_is_found(source):
    assert lines_that_ask(source)


def test_no_other_file_compares_a_methods_name_or_class():
    found = {path: lines_that_ask(path.read_text()) for path in set(PACKAGE.rglob("*.py")) - EXEMPT}
    assert not {path: lines for path, lines in found.items() if lines}

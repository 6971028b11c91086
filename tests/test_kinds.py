"""Outside the drivers, nothing asks which kind an execution is. It asks what the kind can do."""

import ast
import re
from pathlib import Path

import pytest

from workflows.engine import kinds

ROOT = Path(__file__).parent.parent
DRIVERS = {name: type(kinds.of(name)) for name in kinds.names()}
NAMES = "|".join(DRIVERS)
#: As SQL, a template or a script would compare one.
IN_TEXT = re.compile(rf"""kind"?\s*(?:[=!<>]+|(?:not\s+)?in)\s*[(\[]?\s*["']({NAMES})\b""", re.I)
#: A partial index has to name what it leaves out.
ALLOWED = {'executions/models/execution.py: _UNINDEXED_KINDS = ("action", "code")'}


def names_in(*nodes):
    found = (one for node in nodes for one in ast.walk(node))
    return {one.value for one in found if isinstance(one, ast.Constant) and one.value in DRIVERS}


def is_about_kind(node):
    return "kind" in ast.unparse(node).lower()


def asks_for_a_kind(node):
    match node:
        case ast.Compare():
            return is_about_kind(node) and names_in(node)
        case ast.Match(subject, cases):
            return is_about_kind(subject) and names_in(*(case.pattern for case in cases))
        case ast.Call(ast.Name("Q" | "When") | ast.Attribute(attr="filter" | "exclude" | "get")):
            return any("kind" in (one.arg or "") and names_in(one) for one in node.keywords)
        case ast.Call(ast.Attribute(attr="of" | "of_kind")):
            return is_about_kind(node.func) and names_in(*node.args)
        case ast.Tuple(items) | ast.List(items) | ast.Set(items) | ast.Dict(items):
            return len(names_in(*(one for one in items if isinstance(one, ast.Constant)))) > 1
        case ast.Call(ast.Name("isinstance"), [_, cls]) | ast.Attribute(cls, "name"):
            return any(driver.__name__ in ast.unparse(cls) for driver in DRIVERS.values())
        case ast.Constant(str(text)):
            return IN_TEXT.search(text)
    return False


def offending_lines(text, suffix):
    lines = text.splitlines()
    if suffix != ".py":
        return [line for line in lines if IN_TEXT.search(line)]
    return [lines[one.lineno - 1] for one in ast.walk(ast.parse(text)) if asks_for_a_kind(one)]


def test_nothing_outside_the_drivers_compares_a_kind():
    homes = [ROOT.joinpath(*one.__module__.split(".")[:-1]) for one in DRIVERS.values()]
    found = {
        f"{file.relative_to(ROOT)}: {line.strip()}"
        for top in ("executions", "workflows", "attune_web", "templates", "static/attune/js")
        for file in (ROOT / top).rglob("*")
        if file.suffix in (".py", ".html", ".js") and "migrations" not in file.parts
        if not any(map(file.is_relative_to, homes))
        for line in offending_lines(file.read_text(), file.suffix)
    }

    assert found == ALLOWED


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".py", 'run.kind != "action"'),
        (".py", 'conditions.get("kind") in ("graph",)'),
        (".py", 'match run.kind:\n case "code": pass'),
        (".py", 'rows.exclude(parent__kind="graph")'),
        (".py", 'Q(kind__in=["code"])'),
        (".py", 'rows.of_kind("code")'),
        (".py", 'TABS = {"graph": 1, "dataflow": 2}'),
        (".py", "isinstance(driver, GraphDriver)"),
        (".py", "run.kind == CodeDriver.name"),
        (".py", "SQL = \"CASE WHEN kind = 'action' THEN 1 END\""),
        (".html", '{% if top.kind == "dataflow" %}'),
        (".js", "if (row.kind === 'graph') {}"),
    ],
)
def test_each_way_of_comparing_is_noticed(suffix, text):
    assert offending_lines(text, suffix)

import textwrap

import pytest

from workflows import action, loading
from workflows.graph.validation import validate


@pytest.fixture
def write(tmp_path):
    """Writes a file under the test's folder."""

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).encode())
        return path

    return write


@pytest.fixture
def graph_file(write):
    """Writes a graph, with a ref and a version on its first two lines."""

    def graph_file(text, ref="t.flow"):
        body = textwrap.dedent(text).lstrip("\n")
        return write(f"{ref.partition('.')[2]}.yaml", f"ref: {ref}\nversion: 1\n{body}")

    return graph_file


@pytest.fixture
def define(graph_file):
    def define(text, ref="t.flow"):
        problems = loading.load([str(graph_file(text, ref))])
        assert [str(problem) for problem in problems if not problem.is_warning] == []
        return ref

    return define


@pytest.fixture
def problems(graph_file):
    """What `validate` says of a graph, without the file's name."""
    return lambda text: [str(one).partition(".yaml:")[2] for one in validate([graph_file(text)])]


class Bench:
    """Stands in for a pack: `t.work` gives back its value, and fails for those in `broken`."""

    def __init__(self):
        self.calls, self.broken = [], set()

        @action(name="t.work")
        def work(value=None):
            self.calls.append(value)
            if str(value) in self.broken:
                raise ValueError(f"{value} is broken")
            return {"value": value}


@pytest.fixture
def bench():
    return Bench()

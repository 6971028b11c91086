"""A type checker sees through the public functions."""

import pytest

SAMPLE = """
from typing import Any, assert_type
from workflows import ExecutionFailed, action, agather, areceive, gather, receive

@action
def count(text: str) -> int: return 1
@action
def name(n: int) -> str: return ""

async def flow() -> None:
    assert_type(receive("a", schema=int), int)
    assert_type(await areceive("a", 5, schema=list[str]), list[str])
    assert_type(receive("a", schema={"type": "string"}), Any)
    assert_type(count.map(["a"]), list[int])
    assert_type(await count.amap(["a"], return_exceptions=True), list[int | ExecutionFailed])
    assert_type(gather(count.start("a"), count.start("b")), list[int])
    some = await agather(count.start("a"), return_exceptions=True)
    assert_type(some, list[int | ExecutionFailed])
    assert_type(gather(count.start("a"), name.start(1)), list[Any])
    assert_type(receive("a", schema=int), str)  # the one error, which shows that it checks
"""


def test_receive_gather_and_map_keep_their_types(tmp_path):
    api = pytest.importorskip("mypy.api")
    options = ["--config-file=", "--follow-imports=silent", "--no-site-packages"]
    said, _, _ = api.run([*options, f"--cache-dir={tmp_path}", "-c", SAMPLE])
    [error] = [line for line in said.splitlines() if "error:" in line]
    assert 'is of type "int", not "str"' in error

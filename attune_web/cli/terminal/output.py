"""Writes answers to stdout, and everything else to stderr."""

import json
import sys
from typing import Any

from attune_web.text import escape_controls


def answer(line: object) -> None:
    print(escape_controls(line), flush=True)


def answer_json(data: Any) -> None:
    # ASCII alone, so that it holds nothing that a terminal acts on.
    print(json.dumps(data, ensure_ascii=True), flush=True)


def remark(line: object) -> None:
    print(escape_controls(line), file=sys.stderr, flush=True)


def outcome(in_json: bool, data: Any, words: str) -> None:
    if in_json:
        answer_json(data)
    else:
        answer(words)

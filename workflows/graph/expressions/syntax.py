"""The parser checks an expression against the grammar, without evaluating it."""

import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from workflows.graph.expressions import functions
from workflows.graph.expressions.data import ExpressionError

if TYPE_CHECKING:
    from lark import Lark

MAX_LENGTH = 10_000
MAX_NESTING = 32

CONSTANTS = {"true": True, "false": False, "null": None}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}

_GRAMMAR = r"""
?start: either | either "if" either "else" start -> choice
?either: both ("or" both)*
?both: negation ("and" negation)*
?negation: comparison | "not" negation -> negate
?comparison: sum ((COMPARE | within | outside) sum)*
within: "in"
outside: "not" "in"
?sum: product ((PLUS | MINUS) product)*
?product: signed (TIMES signed)*
?signed: path | MINUS signed -> minus
?path: atom (field | "[" start "]")*
field: "." NAME
?atom: NUMBER -> number
    | STRING -> string
    | NAME -> name
    | NAME "(" _items? ")" -> call
    | "[" _items? "]" -> array
    | "{" (_pair ("," _pair)* ","?)? "}" -> object
    | "(" start ")"
_items: start ("," start)* ","?
_pair: key ":" start
key: NAME | STRING

COMPARE: "==" | "!=" | "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/" | "%"
NAME: /[^\W\d]\w*/
NUMBER: /[0-9]{1,38}(\.[0-9]+)?(?!\w)/
STRING: /"([^"\\]|\\.)*"|'([^'\\]|\\.)*'/s
%ignore /\s+/
"""

_HINTS = {
    "|": "there are no filters: write join(x, ', ') for x | join(', ')",
    "?": "write a if condition else b",
    "~": "join strings with +",
    "=": "compare with ==",
    "&": "write and",
    "!": "write not",
    "(": "there are no methods: write upper(x) for x.upper()",
    ":": "write slice(x, start, end) for x[start:end]",
    "is": "compare with == null",
}

#: A `lark.Tree`.
Node = Any


@lru_cache(maxsize=4096)
def parse(source: str) -> Node:
    from lark import UnexpectedCharacters, UnexpectedToken

    if len(source) > MAX_LENGTH:
        raise ExpressionError(f"an expression may be at most {MAX_LENGTH:,} characters")
    try:
        tree = _parser().parse(source)
    except UnexpectedCharacters as error:
        raise _unexpected(error.char) from None
    except UnexpectedToken as error:
        raise _unexpected(str(error.token)) from None
    _check(tree, 1)
    return tree


def text_of(node: Node) -> str:
    """What a string, key or field spells.

    An escape that is not known stays as it is, which keeps regular expressions readable.
    """
    [token] = node.children
    if token.type != "STRING":
        return str(token)
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), token[1:-1])


@cache
def _parser() -> "Lark":
    # Imported here, so that a process with no graphs does not pay for it.
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr")


def _unexpected(found: str) -> ExpressionError:
    if not found:
        return ExpressionError("the expression is incomplete")
    hint = f"; {_HINTS[found]}" if found in _HINTS else ""
    return ExpressionError(f"unexpected {found!r}{hint}")


def _check(node: Node, depth: int) -> None:
    if depth > MAX_NESTING:
        raise ExpressionError(f"an expression may be nested at most {MAX_NESTING} deep")
    if node.data == "call":
        functions.check_call(str(node.children[0]), len(node.children) - 1)
    for child in node.children:
        if not isinstance(child, str):
            _check(child, depth + 1)

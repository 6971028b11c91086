"""Matches regular expressions in linear time, on the Rust engine that Pydantic ships."""

from functools import lru_cache

from pydantic_core import SchemaError, SchemaValidator, core_schema

from executions.text import storable

MAX_LENGTH = 1_000


class BadPattern(ValueError):
    pass


def search(pattern: str, text: str) -> bool:
    """Whether the pattern matches anywhere in the text."""
    return compiled(pattern).isinstance_python(text if text.isascii() else storable(text))


@lru_cache(maxsize=64)
def compiled(pattern: str) -> SchemaValidator:
    if len(pattern) > MAX_LENGTH:
        raise BadPattern(f"a regular expression may be at most {MAX_LENGTH:,} characters")
    try:
        return SchemaValidator(core_schema.str_schema(pattern=pattern, regex_engine="rust-regex"))
    except SchemaError as error:
        cause = str(error).splitlines()[-1].strip().removeprefix("error: ")
        raise BadPattern(f"the regular expression {pattern!r} is not usable: {cause}") from None

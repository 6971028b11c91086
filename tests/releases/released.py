"""The releases whose programs and databases today's code must take over."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Release:
    commit: str
    #: Where that commit keeps its tables of decoders by tag, with spaces between.
    decoders: str
    #: Tags that it writes in a step's result, but not in every other place for a value.
    result_tags: tuple = ()


RELEASES = [
    Release("c9300b3", decoders="executions.values.decoding:_DECODERS"),
]

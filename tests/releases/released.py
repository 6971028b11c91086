"""The releases whose programs and databases today's code must take over."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Release:
    commit: str
    #: Where that commit keeps its decoders by tag.
    decoders: str


RELEASES = [
    Release("c9300b3", decoders="executions.values.decoding:_DECODERS"),
]

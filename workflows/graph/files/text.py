"""A file's text is decoded here, however an editor has saved it."""

import json
import re

from executions.conf import conf
from workflows.graph.files.problems import Report


def read(report: Report) -> str | None:
    limit = conf().MAX_YAML_BYTES
    try:
        with report.file.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        report.error(1, f"it cannot be read: {error.strerror}")
        return None
    if len(raw) > limit:
        report.error(1, f"it is over the limit of {limit:,} bytes (MAX_YAML_BYTES)")
        return None
    text = _decoded(raw, report)
    return text and text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(raw: bytes, report: Report) -> str | None:
    # YAML tells UTF-8, 16 and 32 apart as JSON does, with or without a byte-order mark.
    encoding = json.detect_encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(encoding, errors="replace").count("\n") + 1
        name = encoding.upper().removesuffix("-SIG")
        found = f"byte 0x{error.object[error.start]:02X} is not {name}"
    if encoding == "utf-8" and _looks_western(raw):
        text = raw.decode("cp1252", errors="replace")
        if "\ufffd" not in text:
            report.warn(line, f"{found}, so the file is read as Windows-1252; save it as UTF-8")
            return text
    report.error(line, f"{found}; save the file as UTF-8")
    return None


def _looks_western(raw: bytes) -> bool:
    """It has no UTF-8 sequence, and only accents here and there, as no other alphabet would."""
    return raw.decode(errors="ignore").isascii() and not re.search(rb"[\x80-\xff]{3}", raw)

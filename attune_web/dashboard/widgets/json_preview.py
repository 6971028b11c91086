"""Renders the beginning of a value as collapsible markup."""

import json
from typing import Any

from django.utils.html import escape, format_html
from django.utils.safestring import SafeString, mark_safe

#: Roughly, of markup.
MAX_BYTES = 14_000
TEXT_LENGTH = 2_000
UNFOLDED_LEVELS = 2
MAX_LEVELS = 12


class Preview:
    def __init__(self, value: Any) -> None:
        self._room = MAX_BYTES
        self.is_partial = False
        self.html = self._line("", value, 0)

    def _line(self, label: str, value: Any, level: int) -> SafeString:
        if not (value and isinstance(value, dict | list)):
            return self._spend(format_html("<div>{}{}</div>", label, self._scalar(value)))
        is_dict = isinstance(value, dict)
        lines: list[str] = []
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if self._room <= 0 or level >= MAX_LEVELS:
                self.is_partial = True
                lines.append(
                    format_html("<div><i>… {} more</i></div>", f"{len(value) - len(lines):,}")
                )
                break
            lines.append(
                self._line(format_html("<b>{}</b>: ", self._cut(str(key))), item, level + 1)
            )
        body = mark_safe("".join(lines))
        if level == 0 and is_dict:
            return body
        self._room -= 60 + len(label)
        return format_html(
            "<details{}><summary>{}<i>{}</i></summary>{}</details>",
            " open" if level < UNFOLDED_LEVELS else "",
            label,
            f"{{{len(value):,}}}" if is_dict else f"[{len(value):,}]",
            body,
        )

    def _scalar(self, value: Any) -> SafeString:
        if isinstance(value, str):
            return format_html("<q>{}</q>", self._cut(value))
        return format_html("<var>{}</var>", self._cut(json.dumps(value)))

    def _cut(self, text: str) -> str:
        if len(text) > TEXT_LENGTH:
            self.is_partial, text = True, f"{text[:TEXT_LENGTH]}…"
        return escape(text)

    def _spend(self, html: SafeString) -> SafeString:
        self._room -= len(html.encode())
        return html

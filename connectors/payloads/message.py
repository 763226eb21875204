"""A payload in any format but Sparkplug, which is the only one with a memory."""

from codecs import BOM_UTF8
from typing import Any

from connectors.payloads.json_documents import (
    NO_PATHS,
    JsonPaths,
    dialect,
    json_samples,
    kepware_samples,
    parse_json,
    telegraf_samples,
)
from connectors.payloads.line_protocol import line_samples
from connectors.payloads.paths import ABSENT
from connectors.payloads.samples import PayloadError, Sample, check_size, is_number


class Message:
    """Parsed once, however many signals look into it."""

    def __init__(self, payload: bytes) -> None:
        check_size(payload)
        # Some controllers send a C string with its end.
        self._payload = payload.removeprefix(BOM_UTF8).strip(b" \t\r\n\0")
        self._document: Any = ABSENT
        self.problems: list[str] = []
        """About parts that could not be read, while the rest could."""

    def samples(self, form: str = "auto", paths: JsonPaths = NO_PATHS) -> list[Sample]:
        """Raises PayloadError. `form` is auto, number, json, kepware, telegraf or line."""
        if not self._payload:
            raise PayloadError("the payload is empty")
        may_be_text = form == "auto" and paths.value is None and paths.items is None and paths.tag is None
        if form in ("number", "line") or (may_be_text and self._payload[0] not in b'{["'):
            return self._text_samples(form)
        if self._document is ABSENT:
            self._document = parse_json(self._payload)
        if form == "auto" and paths == NO_PATHS:
            form = dialect(self._document)
        if form == "kepware":
            return kepware_samples(self._document, paths)
        if form == "telegraf":
            return telegraf_samples(self._document, self.problems)
        return json_samples(self._document, paths)

    def _text_samples(self, form: str) -> list[Sample]:
        try:
            text = self._payload.decode()
        except UnicodeDecodeError:
            raise PayloadError("the payload is not UTF-8 text") from None
        if form == "number" or (form == "auto" and is_number(text)):
            return [Sample(None, text, sole=True)]
        return line_samples(text, self.problems)

"""Sends alerts to e-mail, chat and webhooks, through apprise. The URLs hold secrets, so no message repeats one."""

import hashlib
import logging
import re
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

from connectors.access import SettingError, secret

Level: TypeAlias = Literal["info", "warning", "critical", "cleared"]

_TYPES = {"info": "info", "warning": "warning", "critical": "failure", "cleared": "success"}
_ZERO_WIDTH_SPACE = "\u200b"


class DeliveryError(Exception):
    """The target did not take the notification. It may later."""


def notification_urls() -> list[str]:
    """From HXTWIN_NOTIFY or its file, separated by white space. A line that starts with # is a comment."""
    lines = (secret("HXTWIN_NOTIFY") or "").splitlines()
    return [url for line in lines if not line.lstrip().startswith("#") for url in line.split()]


class Notifier:
    def __init__(self, urls: Sequence[str]) -> None:
        self._senders: dict[str, Any] = {}
        for position, url in enumerate(urls, 1):
            scheme = re.match(r"[a-z0-9]{1,20}(?=://)", url, re.IGNORECASE)
            sender = _sender(url) if scheme else None
            if scheme is None or sender is None:
                which = f"URL {position}" + (f" ({scheme[0]}://...)" if scheme else "")
                raise SettingError(
                    f"HXTWIN_NOTIFY: apprise cannot use {which}. Write one such as mailtos://user:password@example.com "
                    "or jsons://example.com/hook, and separate several by spaces."
                )
            # A slow hash, as the name gets into logs and the URL may hold a weak password.
            digest = hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), b"hxtwin", 50_000).hex()
            self._senders[f"{scheme[0].lower()}-{digest[:6]}"] = sender

    @property
    def targets(self) -> list[str]:
        """A name for each URL, the same at every start."""
        return list(self._senders)

    def send(self, target: str, title: str, body: str, level: Level) -> None:
        """Blocks until the target has answered. Title and body are plain text, also where the target reads markup."""
        sent = self._senders[target].notify(
            title=_inert(" ".join(title.split())),
            body=_inert(body),
            notify_type=_TYPES[level],
            body_format="text",
            interpret_escapes=False,
        )
        if not sent:
            raise DeliveryError(f"{target} could not be reached, or refused the notification")


def _sender(url: str) -> Any:
    import apprise

    # Its log quotes URLs and replies.
    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="hxtwin", app_desc="hxtwin", image_url_mask=""))
    return sender if sender.add(url) else None


def _inert(text: str) -> str:
    """Breaks what chat services take for a call to everyone, a mention or a link, even in plain text."""
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    return re.sub(r"<(?=[!@#]|\w+:)|@(?=(?:everyone|here|channel|all|room)\b)", rf"\g<0>{_ZERO_WIDTH_SPACE}", printable)

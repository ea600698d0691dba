"""Checks of a server's reply, and plain words for what is wrong with it."""

import html
import json
import re
import time
from collections.abc import Iterator
from typing import Any

import requests
from urllib3.exceptions import ReadTimeoutError

from geo_shelter._utils import limits

_BUSY_STATUSES = {429, 502, 503, 504}
_REASON_BYTES = 20_000


class BadReply(Exception):
    """An attempt that failed. The text completes the sentence "The server ..."."""

    def __init__(self, what: str, *, attempts: int = 3, status: int | None = None) -> None:
        super().__init__(what)
        self.attempts = attempts
        self.status = status


class Busy(BadReply):
    """The server may be asked again until the deadline, but not within `wait_s`."""

    def __init__(self, what: str, wait_s: float = 0) -> None:
        super().__init__(what)
        self.wait_s = wait_s


class TooLate(Exception):
    """The deadline passed before the reply was whole."""


def check_status(reply: requests.Response, *accepted: int) -> None:
    status = reply.status_code
    if status in accepted:
        return
    if status == 204:
        raise BadReply("sent an empty reply")
    what = f"answered HTTP {status} {printable(reply.reason or '', 60)}".rstrip()
    try:
        if reason := _stated_reason(next(reply.iter_content(_REASON_BYTES), b"")):
            what += f", saying {reason!r}"
    except requests.RequestException:
        pass  # the status is reason enough
    if status in _BUSY_STATUSES:
        asked = reply.headers.get("Retry-After", "")
        raise Busy(f"is busy: it {what}", float(asked) if asked.isdecimal() else 0)
    raise BadReply(what, attempts=3 if status >= 500 else 1, status=status)


def chunks(reply: requests.Response, deadline: float, received: int = 0) -> Iterator[bytes]:
    """The body, piece by piece, while it stays within the deadline and the size limit."""
    too_large = BadReply(f"sent more than {limits.MAX_FILE_BYTES:,} bytes", attempts=1)
    length = reply.headers.get("Content-Length", "")
    if length.isdecimal() and received + int(length) > limits.MAX_FILE_BYTES:
        raise too_large
    for chunk in reply.iter_content(1 << 16):
        received += len(chunk)
        if received > limits.MAX_FILE_BYTES:
            raise too_large
        if time.monotonic() > deadline:
            raise TooLate
        yield chunk


def check_is_data(body: bytes) -> bytes:
    """Refuse an empty body, and an error page that was sent under HTTP 200."""
    start = body[:2000].removeprefix(b"\xef\xbb\xbf").strip()
    if not start:
        raise BadReply("sent an empty reply")
    if start.startswith(b"<") and re.search(rb"(?i)<(!doctype html|html|head|body|h1)", start):
        reason = _stated_reason(body[:_REASON_BYTES])
        raise BadReply(f"sent a web page in place of data, saying {reason!r}")
    return body


def connection_fault(error: requests.RequestException, silence_s: float) -> BadReply:
    if isinstance(error, requests.exceptions.SSLError):
        return BadReply(
            "could not be reached securely; behind a proxy with its own certificate, have that "
            "certificate installed on this computer, or name its file in REQUESTS_CA_BUNDLE",
            attempts=1,
        )
    if isinstance(error, requests.ReadTimeout) or any(
        isinstance(cause, ReadTimeoutError) for cause in error.args
    ):
        return BadReply(f"was silent for {silence_s:g} s")
    if isinstance(error, requests.TooManyRedirects):
        return BadReply("redirects without end", attempts=1)
    if isinstance(error, requests.ConnectionError) and "Connection aborted" not in str(error):
        return BadReply(
            "cannot be reached; check the internet connection, or give a folder that holds "
            "the files with --data",
            attempts=2,
        )
    return BadReply("cut its reply off")


def parse_json(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise BadReply("sent a reply that is cut off or is not JSON") from None


def printable(text: object, limit: int = 200) -> str:
    """A server's words on one line, with nothing that a terminal would act on."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())[:limit]


def _stated_reason(page: bytes) -> str:
    text = re.sub(r"(?is)<(script|style).*?</\1>|<[^>]*>", " ", page.decode(errors="replace"))
    # Overpass opens its error page with a licence notice, and gives the reason after "Error".
    reason = re.split(r"\bError\s*:", html.unescape(text), maxsplit=1)[-1]
    return printable(reason, 300)

"""HTTP with a deadline, a few retries, and one clear message when both run out."""

import json
import queue
import re
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import LocationValueError, ReadTimeoutError
from urllib3.util.ssl_ import create_urllib3_context

from geo_shelter import __version__
from geo_shelter._utils import limits
from geo_shelter.errors import DownloadError, InputError

T = TypeVar("T")

_CONNECT_S = 15
_BUSY = {429, 502, 503, 504}


class BadReply(Exception):
    """An attempt that failed. The text completes the sentence "The server ..."."""

    def __init__(self, what: str, *, attempts: int = 3, wait_s: float | None = None) -> None:
        super().__init__(what)
        self.attempts = attempts
        self.wait_s = wait_s


@dataclass(frozen=True)
class Server:
    """One service. `setting` is the study key that holds `base_url`."""

    name: str
    base_url: str
    setting: str
    deadline_s: float
    say: Callable[[str], None]
    silence_s: float = 60
    strict_x509: bool = True

    def url(self, route: str) -> str:
        return f"{self.base_url.rstrip('/').removesuffix(route)}{route}"

    def request(
        self,
        route: str,
        parse: Callable[[bytes], T],
        *,
        params: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
    ) -> T:
        """Ask until `parse` accepts the body. It refuses one by raising BadReply."""
        deadline = time.monotonic() + self.deadline_s
        attempt = 0
        while True:
            attempt += 1
            try:
                return parse(self._before(deadline, self.url(route), params, form))
            except BadReply as fault:
                wait = fault.wait_s
                if wait is None:
                    wait = min(self.deadline_s / 400, 1.5) * 2**attempt
                if attempt >= fault.attempts or time.monotonic() + wait >= deadline:
                    raise self.failure(str(fault)) from None
                self.say(f"{self.name} {fault}; trying again in {wait:.0f} s.")
                time.sleep(wait)

    def failure(self, what: str) -> DownloadError:
        return DownloadError(
            f"{self.name} ({self.base_url}) {what}. Nothing stored was changed. Try again later, "
            f"or name another server with --set {self.setting}=URL."
        )

    def _before(
        self,
        deadline: float,
        url: str,
        params: Mapping[str, str] | None,
        form: Mapping[str, str] | None,
    ) -> bytes:
        # Socket timeouts cover neither a stuck DNS look-up nor a server that drips bytes.
        outcome: queue.SimpleQueue[bytes | Exception] = queue.SimpleQueue()

        def work() -> None:
            try:
                outcome.put(self._attempt(deadline, url, params, form))
            except Exception as error:
                outcome.put(error)

        threading.Thread(target=work, daemon=True).start()
        while (left := deadline - time.monotonic()) > 0:
            try:
                result = outcome.get(timeout=min(left, 0.5))  # Windows sees Ctrl-C between waits
            except queue.Empty:
                continue
            if isinstance(result, Exception):
                raise result
            return result
        raise self._late()

    def _late(self) -> BadReply:
        return BadReply(
            f"gave no whole answer within {self.deadline_s:g} s (fetch.deadline_s)", attempts=1
        )

    def _attempt(
        self,
        deadline: float,
        url: str,
        params: Mapping[str, str] | None,
        form: Mapping[str, str] | None,
    ) -> bytes:
        left = max(deadline - time.monotonic(), 0) + 1
        try:
            with requests.Session() as session:
                if not self.strict_x509:
                    session.mount("https://", LenientX509())
                reply = session.request(
                    "GET" if form is None else "POST",
                    url,
                    params=params,
                    data=form,
                    headers={"User-Agent": f"geo-shelter/{__version__} (shelter planning)"},
                    timeout=(min(_CONNECT_S, left), min(self.silence_s, left)),
                    stream=True,
                )
                with reply:
                    _check_status(reply)
                    return self._body(reply, deadline)
        except (
            requests.exceptions.MissingSchema,
            requests.exceptions.InvalidSchema,
            requests.exceptions.InvalidURL,
            LocationValueError,
        ):
            raise InputError(
                f"{self.setting}: {self.base_url!r} is not a web address. "
                "Give one that starts with https:// or http://."
            ) from None
        except requests.RequestException as error:
            raise self._explain(error) from None

    def _body(self, reply: requests.Response, deadline: float) -> bytes:
        too_large = BadReply(f"sent more than {limits.MAX_FILE_BYTES:,} bytes", attempts=1)
        length = reply.headers.get("Content-Length", "")
        if length.isdecimal() and int(length) > limits.MAX_FILE_BYTES:
            raise too_large
        body = bytearray()
        for chunk in reply.iter_content(1 << 16):
            body += chunk
            if len(body) > limits.MAX_FILE_BYTES:
                raise too_large
            if time.monotonic() > deadline:
                raise self._late()
        start = bytes(body[:2000]).removeprefix(b"\xef\xbb\xbf").strip()
        if not start:
            raise BadReply("sent an empty reply")
        if start.startswith(b"<") and re.search(rb"(?i)<(!doctype html|html|head|body|h1)", start):
            raise BadReply(f"sent a web page in place of data ({_gist(bytes(body[:20_000]))})")
        return bytes(body)

    def _explain(self, error: requests.RequestException) -> BadReply:
        if isinstance(error, requests.exceptions.SSLError):
            return BadReply(
                "could not be reached securely; behind a proxy with its own certificate, set "
                "REQUESTS_CA_BUNDLE",
                attempts=1,
            )
        if isinstance(error, requests.ReadTimeout) or any(
            isinstance(cause, ReadTimeoutError) for cause in error.args
        ):
            return BadReply(f"was silent for {self.silence_s:g} s")
        if isinstance(error, requests.TooManyRedirects):
            return BadReply("redirects without end", attempts=1)
        if isinstance(error, requests.ConnectionError) and "Connection aborted" not in str(error):
            return BadReply(
                "cannot be reached; check the internet connection, or give a folder that holds "
                "the files with --data",
                attempts=2,
                wait_s=min(self.deadline_s / 100, 1),
            )
        return BadReply("cut its reply off")


class LenientX509(HTTPAdapter):
    """Verifies chain and host name, without the strict profile that Python 3.13 turned on."""

    @staticmethod
    def context() -> ssl.SSLContext:
        context = create_urllib3_context()
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context

    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        super().init_poolmanager(*args, **kwargs, ssl_context=self.context())

    def proxy_manager_for(self, proxy: str, **kwargs: Any) -> Any:
        return super().proxy_manager_for(proxy, **kwargs, ssl_context=self.context())


def parse_json(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise BadReply("sent a reply that is cut off or is not JSON") from None


def printable(text: object, limit: int = 200) -> str:
    """A server's words on one line, with nothing that a terminal would act on."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())[:limit]


def _gist(page: bytes) -> str:
    text = re.sub(r"(?is)<(script|style).*?</\1>|<[^>]*>", " ", page.decode(errors="replace"))
    return repr(printable(text, 120))


def _check_status(reply: requests.Response) -> None:
    status = reply.status_code
    if status == 200:
        return
    what = f"answered HTTP {status} {printable(reply.reason or '', 60)}".rstrip()
    if status == 204:
        raise BadReply("sent an empty reply")
    if status in _BUSY:
        asked = reply.headers.get("Retry-After", "")
        wait = float(asked) if asked.isdecimal() else None
        raise BadReply(f"is busy: it {what}", attempts=6, wait_s=wait)
    raise BadReply(what, attempts=3 if status >= 500 else 1)

"""HTTP with a deadline, retries and resuming, and one clear message when a server fails."""

import math
import queue
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TypeVar

import requests
from urllib3.exceptions import LocationValueError

from geo_shelter import __version__
from geo_shelter.config.fetch import Fetch
from geo_shelter.download import connections, replies
from geo_shelter.download.replies import BadReply, Busy, TooLate
from geo_shelter.download.replies import printable as printable
from geo_shelter.errors import DownloadError, InputError
from geo_shelter.storage.parts import Parts

T = TypeVar("T")

USER_AGENT = f"geo-shelter/{__version__} (shelter planning)"
_CONNECT_S = 15
_LONGEST_PAUSE_S = 30
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")


class RequestFailed(DownloadError):
    """One request failed. The replies that came before it are still good."""

    status: int | None = None


class _Progress(Busy):
    """A reply was cut off, but brought more of the file, so asking may go on until the deadline."""


@dataclass(frozen=True)
class Server:
    """One service. `key` is the setting in [fetch] that holds its base URL."""

    name: str
    key: str
    settings: Fetch
    say: Callable[[str], None]
    parts: Parts | None = None
    silence_s: float = 60
    shorter_deadline_s: float = math.inf
    waits_if_busy: bool = True
    machine: connections.Machine | None = None
    headers: Mapping[str, str] = field(default_factory=dict)

    @property
    def base_url(self) -> str:
        return getattr(self.settings, self.key)

    def url(self, route: str) -> str:
        """The address of a route. One that a catalogue gave in full stays as it is."""
        if not route.startswith("/"):
            return route
        return f"{self.base_url.rstrip('/').removesuffix(route)}{route}"

    def linked_url(self, link: object) -> str:
        """An address that this server's catalogue gave."""
        if not isinstance(link, str) or not re.match(r"https?://[^/\s]", link):
            raise BadReply(f"gave {printable(link)!r} as the address of a file", attempts=1)
        return link

    def request(
        self, route: str, parse: Callable[[bytes], T], *, params: Mapping[str, str] | None = None
    ) -> T:
        """Ask until `parse` accepts the body. It refuses one by raising BadReply."""

        def receive(deadline: float) -> bytes:
            with self.get(route, deadline, params) as reply:
                replies.check_status(reply, 200)
                return replies.check_is_data(b"".join(replies.chunks(reply, deadline)))

        return self.retry(lambda deadline: parse(self.before(deadline, receive)))

    def download(
        self,
        route: str,
        parse: Callable[[bytes], T],
        *,
        params: Mapping[str, str] | None = None,
        edition: str = "",
    ) -> T:
        """Like `request`, but what arrives is kept for the next try, unless `parse` gives None.

        `edition` tells apart the files that are published, one after another, at one address.
        """
        parts, key = self.parts, repr((self.url(route), params, edition))
        assert parts is not None
        if (kept := parts.get(key)) is not None:
            with suppress(BadReply):  # it may be faulty only where another area reads it
                return parse(kept)

        def attempt(deadline: float) -> T:
            body = self.before(deadline, lambda _: self._resume(route, params, key, deadline))
            parsed = parse(replies.check_is_data(body))
            if parsed is not None:
                parts.put(key, body)
            return parsed

        return self.retry(attempt)

    def byte_range(self, route: str, start: int, stop: int) -> tuple[bytes, int]:
        """Bytes `start` to `stop` of a file that never changes, and the size of the whole file."""
        parts, key = self.parts, repr((self.url(route), start, stop))
        assert parts is not None

        def receive(deadline: float) -> bytes:
            headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
            with self.get(route, deadline, None, headers) as reply:
                replies.check_status(reply, 200, 206)
                sent = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", ""))
                if not sent or int(sent[1]) != start:
                    raise BadReply("does not send parts of a file (HTTP Range)", attempts=1)
                body = b"".join(replies.chunks(reply, deadline))
            if len(body) != min(stop, int(sent[3])) - start:
                raise BadReply("cut its reply off")
            return f"{sent[3]} ".encode() + body

        if (kept := parts.get(key)) is None:
            kept = self.retry(lambda deadline: self.before(deadline, receive))
            parts.put(key, kept)
        size, _, body = kept.partition(b" ")
        return body, int(size)

    def retry(self, attempt: Callable[[float], T]) -> T:
        """Call `attempt` with the deadline until it raises no BadReply."""
        allowed_s = min(self.settings.deadline_s, self.shorter_deadline_s)
        allowed = f"{allowed_s:g} s"
        if allowed_s == self.settings.deadline_s:
            allowed += " (fetch.deadline_s)"
        deadline = time.monotonic() + allowed_s
        shortest = pause = min(allowed_s / 200, 2)
        failures, last_fault = 0, ""
        while True:
            try:
                return attempt(deadline)
            except TooLate:
                late = f"gave no whole answer within {allowed}"
                raise self._gave_up(late + (last_fault and f"; before, it {last_fault}")) from None
            except Busy as fault:
                left = deadline - time.monotonic()
                wait = max(fault.wait_s, shortest, min(pause, left - 2 * shortest))
                if not self.waits_if_busy and not isinstance(fault, _Progress):
                    raise self._gave_up(str(fault)) from None
                if wait >= left:
                    raise self._gave_up(f"{fault}, and cannot answer within {allowed}") from None
                last_fault = str(fault)
            except BadReply as fault:
                failures, wait = failures + 1, pause
                if failures >= fault.attempts or time.monotonic() + wait >= deadline:
                    raise self._gave_up(str(fault), fault.status) from None
                last_fault = str(fault)
            self.say(f"{self.name} {last_fault}; trying again in {wait:.0f} s.")
            time.sleep(wait)
            pause = min(2 * pause, _LONGEST_PAUSE_S)

    def before(self, deadline: float, work: Callable[[float], T]) -> T:
        """Do `work`, which uses the network, and stop waiting for it at the deadline."""
        # Socket timeouts cover neither a stuck DNS look-up nor a server that drips bytes.
        outcome: queue.SimpleQueue[T | Exception] = queue.SimpleQueue()

        def run() -> None:
            try:
                outcome.put(work(deadline))
            except Exception as error:
                outcome.put(self._explained(error))

        threading.Thread(target=run, daemon=True).start()
        while (left := deadline - time.monotonic()) > 0:
            try:
                result = outcome.get(timeout=min(left, 0.5))  # Windows sees Ctrl-C between waits
            except queue.Empty:
                continue
            if isinstance(result, Exception):
                raise result
            return result
        raise TooLate

    def timeouts(self, deadline: float) -> tuple[float, float]:
        """The seconds allowed for connecting, and for each silence after that."""
        left = max(deadline - time.monotonic(), 0) + 1
        return min(_CONNECT_S, self.silence_s, left), min(self.silence_s, left)

    def failure(self, what: str) -> DownloadError:
        """The error for replies that came whole, but cannot be used."""
        return DownloadError(
            f"{self.name} ({self.base_url}) {what}. The data in use was not changed. Try again "
            f"later, or name another server with --set fetch.{self.key}=URL."
        )

    def _gave_up(self, what: str, status: int | None = None) -> RequestFailed:
        error = RequestFailed(str(self.failure(what)))
        error.status = status
        return error

    def _explained(self, error: Exception) -> Exception:
        wrong = requests.exceptions
        if isinstance(
            error, wrong.MissingSchema | wrong.InvalidSchema | wrong.InvalidURL | LocationValueError
        ):
            return InputError(
                f"fetch.{self.key}: {self.base_url!r} is not a web address. "
                "Give one that starts with https:// or http://."
            )
        if isinstance(error, requests.RequestException):
            return replies.connection_fault(error, self.silence_s)
        return error

    @contextmanager
    def get(
        self,
        route: str,
        deadline: float,
        params: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Iterator[requests.Response]:
        with (
            connections.session(self.machine) as session,
            session.get(
                self.url(route),
                params=params,
                headers={"User-Agent": USER_AGENT, **self.headers, **(headers or {})},
                timeout=self.timeouts(deadline),
                stream=True,
            ) as reply,
        ):
            yield reply

    def _resume(
        self, route: str, params: Mapping[str, str] | None, key: str, deadline: float
    ) -> bytes:
        """A whole file, of which only the end is asked for if its start is kept."""
        parts, version_key = self.parts, f"version of {key}"
        assert parts is not None
        path, version = parts.unfinished(key), (parts.get(version_key) or b"").decode()
        have = path.stat().st_size if version and path.is_file() else 0
        headers = {"Range": f"bytes={have}-", "If-Range": version, "Accept-Encoding": "identity"}
        with self.get(route, deadline, params, headers if have else None) as reply:
            replies.check_status(reply, 200, *((206, 416) if have else ()))
            if time.monotonic() > deadline:
                raise TooLate
            sent = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", ""))
            if reply.status_code == 200:
                have, sent = 0, None
                path.unlink(missing_ok=True)
                parts.put(version_key, _version(reply).encode())
            elif not sent or int(sent[1]) != have or _version(reply) != version:
                path.unlink()
                return self._resume(route, params, key, deadline)
            try:
                with path.open("ab") as file:
                    file.writelines(replies.chunks(reply, deadline, have))
            except requests.RequestException:
                if not sent or path.stat().st_size == have:
                    raise
        if sent and path.stat().st_size < int(sent[3]):
            fault = _Progress if path.stat().st_size > have else BadReply
            raise fault("cut its reply off")
        body = path.read_bytes()
        path.unlink()
        return body


def _version(reply: requests.Response) -> str:
    """What shows that a later reply is of the same bytes. Empty if nothing does."""
    if reply.headers.get("Content-Encoding", "identity") != "identity":
        return ""
    tag = reply.headers.get("ETag", "")
    return tag if tag and not tag.startswith("W/") else reply.headers.get("Last-Modified", "")

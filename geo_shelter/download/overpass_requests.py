"""Lets osmnx ask Overpass, under our deadline, our checks and the rules of the public servers."""

import json
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import osmnx
import requests

from geo_shelter.download import connections, replies
from geo_shelter.download.client import USER_AGENT, Server
from geo_shelter.download.replies import BadReply, Busy
from geo_shelter.storage.parts import Parts

T = TypeVar("T")

QUERY_TIMEOUT_S = 180
QUERY_SETTINGS = f"[out:json][timeout:{QUERY_TIMEOUT_S}]"
# The operators block a client that asks again within 30 s of a refusal.
_REST_S = 31
# The server refuses the fourth copy of a query within its timeout. Refused copies count too.
_COPIES = 3
_STATUS_PAUSE_S = 5
# A machine whose status page is silent for this long is passed over, if there is another.
_STATUS_SILENCE_S = 15
_settings_lock = threading.Lock()


class _Received(Exception):
    """Stops osmnx, and carries the reply's body out of it."""


class Overpass:
    """Sends queries. `history` remembers copies and refusals, so the next try respects them too."""

    def __init__(self, server: Server, history: Parts) -> None:
        self.server, self._history = server, history
        # The public server is several machines under one name. The first in the list is in use.
        self._machines: list[connections.Machine] = []

    def ask(self, label: str, call_osmnx: Callable[[], object], parse: Callable[[bytes], T]) -> T:
        """Parse the reply to the one query that `call_osmnx` sends. `label` names that query."""
        copies_key, rest_key = f"{self.server.base_url} {label}", self.server.base_url
        refusal = "was asked a short time ago, and needs a rest"

        def attempt(deadline: float) -> T:
            nonlocal refusal
            sent = self._times(copies_key)[-_COPIES:]
            rests = [moment + _REST_S for moment in self._times(rest_key)]
            if len(sent) == _COPIES:
                rests.append(sent[0] + QUERY_TIMEOUT_S + 1)
            if (wait := max(rests, default=0) - time.time()) > 0:
                raise Busy(refusal, wait)
            try:
                self._check_slots(deadline)
            except Busy as fault:
                raise Busy(str(fault), max(fault.wait_s, _STATUS_PAUSE_S)) from None
            try:
                self._remember(copies_key, [*sent, time.time()])
                return parse(self._send(call_osmnx, deadline))
            except BadReply as fault:
                refusal = str(fault)
                if "duplicate_query" in str(fault):
                    raise Busy(str(fault), QUERY_TIMEOUT_S + 1) from None
                # A rate limit is waited out, and never dodged by asking another machine.
                if not re.search("rate_limited|HTTP 429", str(fault)):
                    self._next_machine()
                if isinstance(fault, Busy) or re.search("rate_limited|too busy", str(fault)):
                    self._remember(rest_key, [time.time()])
                    raise Busy(str(fault), max(getattr(fault, "wait_s", 0), _REST_S)) from None
                if fault.attempts > 1 or (fault.status == 404 and len(self._machines) > 1):
                    # With one machine, a copy is left for the next try.
                    fault.attempts = _COPIES if len(self._machines) > 1 else _COPIES - 1
                raise

        return self.server.retry(attempt)

    def _times(self, key: str) -> list[float]:
        # A time in the future means that the computer's clock was put back.
        return [t for t in json.loads(self._history.get(key) or b"[]") if t <= time.time()]

    def _remember(self, key: str, times: list[float]) -> None:
        self._history.put(key, json.dumps(times).encode())

    def _check_slots(self, deadline: float) -> None:
        """Raise Busy if /status shows no free slot.

        osmnx can read this page, but it then waits past any deadline: for a minute when there is
        no network, and for ever on a mirror that has no rate limit.
        """
        status = self._status_of_a_live_machine(deadline)
        if re.search(r"Rate limit: [1-9]", status) and not re.search(r"[1-9]\d* slots? av", status):
            waits = [int(seconds) for seconds in re.findall(r"in (-?\d+) seconds", status)]
            raise Busy("has no free slot for this computer", min(waits, default=0) + 1)

    def _status_of_a_live_machine(self, deadline: float) -> str:
        """Move on to the first machine that answers. Each has its own slots."""
        self._machines = self._machines or self.server.before(
            deadline, lambda _: connections.machines_of(self.api_url)
        )
        if len(self._machines) < 2:
            return self._status(self.server.silence_s, deadline)
        faults, count = [], len(self._machines)
        # If none answers soon, they may all be slow, so the second round waits for longer.
        for silence_s in [_STATUS_SILENCE_S] * count + [self.server.silence_s] * count:
            try:
                share_s = max(deadline - time.monotonic(), 1) / (count + 1)
                return self._status(min(silence_s, share_s), deadline)
            except Busy:
                raise
            except BadReply as fault:
                faults.append(fault)
                self._next_machine()
        # A machine that was reached tells more, such as that its certificate is not trusted.
        raise min(faults, key=lambda fault: "cannot be reached" in str(fault))

    def _status(self, silence_s: float, deadline: float) -> str:
        server = replace(self.server, machine=self._machine, silence_s=silence_s)

        def receive(_: float) -> str:
            with server.get(f"{self.api_url}/status", deadline) as reply:
                if reply.status_code == 429:
                    raise Busy("is busy: it answered HTTP 429 Too Many Requests", _REST_S)
                return b"".join(replies.chunks(reply, deadline)).decode(errors="replace")

        return server.before(deadline, receive)

    @property
    def _machine(self) -> connections.Machine | None:
        return self._machines[0] if self._machines else None

    def _next_machine(self) -> None:
        self._machines = self._machines[1:] + self._machines[:1]

    @property
    def api_url(self) -> str:
        return self.server.url("/interpreter").removesuffix("/interpreter")

    def _send(self, call_osmnx: Callable[[], object], deadline: float) -> bytes:
        def check(reply: requests.Response, **_: Any) -> None:
            # Raising here comes before osmnx's own handling, which would retry for ever.
            if not reply.is_redirect:
                with reply:
                    replies.check_status(reply, 200)
                    body = replies.check_is_data(b"".join(replies.chunks(reply, deadline)))
                raise _Received(body)

        def receive(_: float) -> bytes:
            try:
                call_osmnx()
            except _Received as received:
                return received.args[0]
            raise RuntimeError("osmnx sent no query")

        with _osmnx_settings(
            self._machine,
            overpass_url=self.api_url,
            overpass_settings=QUERY_SETTINGS,
            overpass_rate_limit=False,
            max_query_area_size=float("inf"),
            requests_timeout=self.server.timeouts(deadline),
            requests_kwargs={"hooks": {"response": check}, "stream": True},
            http_user_agent=f"{USER_AGENT} OSMnx/{osmnx.__version__}",
            doh_url_template=None,
            default_crs="epsg:4326",
            use_cache=False,
            log_console=False,
            log_file=False,
        ):
            return self.server.before(deadline, receive)


@contextmanager
def _osmnx_settings(machine: connections.Machine | None, **ours: object) -> Iterator[None]:
    """osmnx's settings are global, and it also replaces getaddrinfo. All is put back after.

    osmnx pins the host's name to its first address. `machine` is reached by address, so that
    pin has no effect.
    """
    with _settings_lock, connections.for_every_session(machine):
        callers = {name: getattr(osmnx.settings, name) for name in ours}
        getaddrinfo = socket.getaddrinfo
        vars(osmnx.settings).update(ours)
        try:
            yield
        finally:
            vars(osmnx.settings).update(callers)
            socket.getaddrinfo = getaddrinfo

"""Streets, buildings, land use and possible shelters from Overpass, as one OSM file."""

import re
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import permutations
from pathlib import Path
from typing import Any

import osmnx
from osmnx._overpass import _overpass_request

from geo_shelter.config.fetch import Fetch
from geo_shelter.download import osm_file
from geo_shelter.download.client import Server
from geo_shelter.download.extent import Box, quarters, shrunk
from geo_shelter.download.overpass_requests import QUERY_SETTINGS, QUERY_TIMEOUT_S, Overpass
from geo_shelter.download.replies import BadReply, parse_json, printable
from geo_shelter.inputs.osm.osm_tags import OVERPASS_FILTERS
from geo_shelter.storage.parts import MAX_AGE_S, Parts

_SPLITS = 2
# osmnx adds 500 m around a box, with round corners. It still covers a box this much larger.
_OSMNX_MARGIN_M = 330
(_STREET_FILTER,) = (text.removeprefix("way") for text in OVERPASS_FILTERS["streets"])
_OTHER_FILTERS = [
    text for topic, texts in OVERPASS_FILTERS.items() if topic != "streets" for text in texts
]


class _TooHeavy(Exception):
    """The server ran out of time or memory, and a smaller box may succeed."""


def _ask_for_streets(box: Box) -> None:
    # osmnx's own walking filter drops streets that people walk, so all are taken. The snapshot
    # needs their raw tags, so osmnx is stopped when it has the reply, before it builds a graph.
    osmnx.graph_from_bbox(shrunk(box, _OSMNX_MARGIN_M), custom_filter=_STREET_FILTER)


def _ask_for_features(box: Box) -> None:
    # osmnx.features_from_bbox cannot limit a tag to nodes or to relations, and it would ask for
    # every street again. The query holds numbers and our own filters, never a user's text.
    west, south, east, north = box
    where = f"({south:.6f},{west:.6f},{north:.6f},{east:.6f})"
    wanted = "".join(f"{text}{where};" for text in _OTHER_FILTERS)
    _overpass_request(OrderedDict(data=f"{QUERY_SETTINGS};({wanted});(._;>;);out body qt;"))


@dataclass(frozen=True)
class _Query:
    ask: Callable[[Box], None]
    box: Box
    splits_left: int = _SPLITS

    @property
    def label(self) -> str:
        return repr((self.ask.__name__, self.box, OVERPASS_FILTERS))


@dataclass(frozen=True)
class _Reply:
    query: _Query
    elements: osm_file.Elements
    date: str
    from_earlier_try: bool


def download_osm(
    boxes: list[Box],
    path: Path,
    settings: Fetch,
    say: Callable[[str], None],
    parts: Parts,
    history: Parts,
) -> tuple[str, dict[str, Any]]:
    """Write what the boxes hold to `path`, sorted. Returns the source and what to record."""
    server = Server("Overpass", "overpass_url", settings, say, silence_s=QUERY_TIMEOUT_S + 30)
    overpass = Overpass(server, history)
    received: list[_Reply] = []
    for number, box in enumerate(boxes, 1):
        if len(boxes) > 1:
            say(f"  tile {number} of {len(boxes)}")
        for ask in (_ask_for_streets, _ask_for_features):
            received += _replies(overpass, parts, _Query(ask, box))
    if kept := sum(reply.from_earlier_try for reply in received):
        say(f"  {kept} of the {len(received)} replies were kept from an earlier try.")
    while outdated := _outdated(received):
        say(f"  The map has changed since then, so {len(outdated)} are asked for again.")
        received = [reply for reply in received if reply.query not in outdated]
        for query in outdated:
            received += _replies(overpass, parts, query, reuse=False)
    received.sort(key=lambda reply: reply.date)
    merged = osm_file.merge([reply.elements for reply in received])
    if not any("highway" in tags for _, tags in merged.ways.values()):
        raise server.failure(
            "sent no streets for this area; check that the area is on land, with longitude "
            "before latitude, and that the server covers it"
        )
    osm_file.write(merged, path)
    return server.url("/interpreter"), {"osm_date": received[0].date, "tiles": boxes}


def _replies(
    overpass: Overpass, parts: Parts, query: _Query, *, reuse: bool = True
) -> Iterator[_Reply]:
    """The reply to a query or, if it is too heavy for the server, those to its quarters."""
    key = f"{overpass.api_url} {query.label}"
    split_key = f"split {key}"
    if reuse and (kept := parts.get(key)) is not None:
        yield _Reply(query, *_parse(kept, may_split=False), from_earlier_try=True)
        return

    def accept(body: bytes) -> _Reply:
        reply = _Reply(query, *_parse(body, query.splits_left > 0), from_earlier_try=False)
        parts.put(key, body)
        return reply

    if parts.get(split_key) is None:
        try:
            yield overpass.ask(query.label, lambda: query.ask(query.box), accept)
            return
        except _TooHeavy:
            overpass.server.say("Overpass could not finish a tile; asking for it in four parts.")
            parts.put(split_key, b"")
    for box in quarters(query.box):
        quarter = _Query(query.ask, box, query.splits_left - 1)
        yield from _replies(overpass, parts, quarter, reuse=reuse)


def _parse(body: bytes, may_split: bool) -> tuple[osm_file.Elements, str]:
    """A reply's elements, and the date of the server's map."""
    reply = parse_json(body)
    # A remark comes with HTTP 200 and whatever part of the map was ready.
    if isinstance(reply, dict) and "remark" in reply:
        remark = printable(reply["remark"])
        if may_split and re.search("timed out|out of memory", remark):
            raise _TooHeavy
        raise BadReply(f"sent only part of the map, with the remark {remark!r}")
    try:
        elements = osm_file.from_overpass(reply["elements"])
        date = printable(reply.get("osm3s", {}).get("timestamp_osm_base", ""))
    except (KeyError, TypeError, ValueError, OverflowError, AttributeError):
        raise BadReply("sent JSON that is not a map") from None
    nodes = set(elements.nodes[:, 0].tolist())
    streets = [refs for refs, tags in elements.ways.values() if "highway" in tags]
    if sum(not nodes.issuperset(refs) for refs in streets) > len(streets) / 4:
        raise BadReply("sent streets without their points")
    return elements, date


def _outdated(received: list[_Reply]) -> list[_Query]:
    """The kept replies that a later one shows to be old. Mixing them could break a street."""
    found = [
        old.query
        for old, new in permutations(received, 2)
        if old.from_earlier_try
        and (not new.from_earlier_try or old.date < new.date)
        and (_seconds_between(old.date, new.date) > MAX_AGE_S or _disagree(old, new))
    ]
    return list(dict.fromkeys(found))


def _disagree(first: _Reply, second: _Reply) -> bool:
    ours, theirs = first.elements.ways, second.elements.ways
    return any(ours[id_] != theirs[id_] for id_ in ours.keys() & theirs.keys())


def _seconds_between(first: str, second: str) -> float:
    try:
        start, end = (datetime.fromisoformat(text).replace(tzinfo=UTC) for text in (first, second))
    except ValueError:
        return 0  # a private server may give no date
    return (end - start).total_seconds()

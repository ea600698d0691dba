"""Uninformed people, followed slowly with networkx and a heap. Each party is a generator."""

import heapq
from itertools import count, pairwise

import networkx as nx
import numpy as np

from geo_shelter.stress.crowding import MEMORY_MINUTES, MOST_FLOW, SPEED_BY_FLOW
from geo_shelter.stress.wayfinding import MOST_TRIES


class Street:
    def __init__(self, metres, width):
        self.metres, self.capacity = metres, 60 * MOST_FLOW * width
        self.free_at = self.entered = self.recent = 0

    def leave(self, clock, people, own_minutes):
        entry = max(clock, self.free_at)
        flow = self.recent / (MEMORY_MINUTES + entry - self.entered)
        self.recent, self.entered = flow * MEMORY_MINUTES + people, entry
        self.free_at = entry + people / self.capacity
        speed = SPEED_BY_FLOW[round(flow / self.capacity * (len(SPEED_BY_FLOW) - 1))]
        return entry + max(own_minutes, self.metres / speed / 60)


class Walkers:
    """`arrivals` become (party, site, people, minutes). Sites are the city's rows."""

    def __init__(self, reference, blocked, hit, width):
        self.reference, self.blocked, roads = reference, blocked, reference.city.roads
        self.room = {site: places * (not hit[site]) for site, places in reference.capacity.items()}
        self.graph = reference.graph(np.zeros(len(roads), bool))
        self.times = reference.times(np.zeros(len(roads), bool))
        self.streets = [Street(metres, width) for metres in roads["length_m"]] if width else None
        self.minutes = (roads["length_m"] / reference.walking.speed / 60).tolist()
        self.ends, self.arrivals = roads[["u", "v"]].to_numpy().tolist(), []
        self.site_node = reference.city.sites["node"].tolist()

    def nearest(self, node):
        sites = [s for s, places in self.reference.capacity.items() if places]
        return sorted(
            (s for s in sites if (node, s) in self.times), key=lambda s: self.times[node, s]
        )

    def way(self, node, site, known):
        def quickest(links):
            return min(((self.minutes[k["id"]], k["id"]) for k in links.values()
                        if k["id"] not in known), default=(None, None))  # fmt: skip

        try:
            goal = self.site_node[site]
            path = nx.dijkstra_path(self.graph, node, goal, lambda u, v, links: quickest(links)[0])
        except nx.NetworkXNoPath:
            return None
        return [quickest(self.graph[u][v])[1] for u, v in pairwise(path)]

    def party(self, number, node, access, people, pace, site, second, links):
        clock, walked, tried, known = access * pace, access, [site], set()
        yield clock
        while True:
            links = self.way(node, site, known) if links is None else links
            last_leg = self.reference.last_leg(site)
            ahead = np.inf if links is None else sum(self.minutes[k] for k in links) + last_leg
            if walked + ahead <= self.reference.limit:
                met = None
                for link in links:
                    yield clock
                    minutes = self.minutes[link]
                    walked += minutes
                    if self.streets:
                        clock = self.streets[link].leave(clock, people, minutes * pace)
                    else:
                        clock += minutes * pace
                    if self.blocked[link]:
                        met = link
                        break
                    node = sum(self.ends[link]) - node
                if met is not None:
                    known.add(met)
                    links = None
                    continue
                clock, walked = clock + last_leg * pace, walked + last_leg
                yield clock
                if admitted := min(people, self.room[site]):
                    self.arrivals.append((number, site, admitted, clock))
                    self.room[site] -= admitted
                if not (people := people - admitted):
                    return
                clock, walked, known = clock + last_leg * pace, walked + last_leg, set()
            untried = [s for s in (second, *self.nearest(node)) if s >= 0 and s not in tried]
            if not untried or len(tried) == MOST_TRIES:
                return
            site, links = untried[0], None
            tried.append(site)

    def run(self, parties):
        """Second by second, and within one in the order in which events were made."""
        turn = count()
        heap = sorted((int(next(party) * 60), next(turn), party) for party in parties)
        while heap:
            party = heapq.heappop(heap)[2]
            if (clock := next(party, None)) is not None:
                heapq.heappush(heap, (int(clock * 60), next(turn), party))
        return self.arrivals

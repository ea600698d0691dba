"""The evacuation done slowly with networkx. A walk is (point, site, people, minutes)."""

from itertools import pairwise

import networkx as nx
import numpy as np


class Reference:
    def __init__(self, city, problem, plan, walking):
        self.city, self.walking, self.limit = city, walking, walking.max_minutes
        self.node = city.demand["node"].tolist()
        self.capacity = dict(city.sites["capacity"][plan.open])
        graphs = [self.graph(np.zeros(len(city.roads), bool), care) for care in (1, 0.25, 0)]
        self.routes = []
        for pair, people in zip(plan.pairs, plan.people, strict=True):
            point, site = problem.pair_demand[pair], problem.pair_site[pair]
            for graph in graphs:
                path = nx.dijkstra_path(graph, self.node[point], city.sites["node"][site], "cost")
                steps = [graph[u][v].values() for u, v in pairwise(path)]
                links = [min(step, key=lambda link: link["cost"]) for step in steps]
                minutes = sum(link["minutes"] for link in links) + self.last_leg(site)
                if minutes <= self.limit:
                    break
            self.routes.append((point, site, people, minutes, [link["id"] for link in links]))
        self.routes.sort(key=lambda route: route[0])

    def last_leg(self, site):
        return self.city.sites["snap_m"][site] / self.walking.speed / 60

    def graph(self, blocked, care=1):
        graph = nx.MultiGraph()
        graph.add_nodes_from(range(len(self.city.node_xy)))
        for link in (
            self.city.roads[~blocked[: len(self.city.roads)]].query("passability > 0").itertuples()
        ):
            minutes = link.length_m / self.walking.speed / 60
            cost = minutes - care * self.walking.risk_minutes * np.log(link.passability)
            graph.add_edge(link.u, link.v, minutes=minutes, cost=cost, id=link.Index)
        return graph

    def times(self, blocked):
        """Minutes by (node, site), where within the limit."""
        graph, times = self.graph(blocked), {}
        for site in self.capacity:
            start = self.city.sites["node"][site]
            for node, minutes in nx.shortest_path_length(graph, start, weight="minutes").items():
                if minutes + self.last_leg(site) <= self.limit:
                    times[node, site] = minutes + self.last_leg(site)
        return times

    def nearest(self, groups, room, times, knows_room=True):
        """`groups` are (point, people). Every pair is tried, the shortest first."""
        room, waiting, walks = dict(room), [people for _, people in groups], []
        pairs = sorted(
            (times[self.node[point], site], k, site)
            for k, (point, _) in enumerate(groups)
            for site in room
            if room[site] and (self.node[point], site) in times
        )
        for minutes, k, site in pairs:
            if people := min(waiting[k], room[site]):
                walks.append((groups[k][0], site, people, minutes))
            room[site] -= people
            waiting[k] = waiting[k] - people if knows_room else 0
        return walks

    def follow_plan(self, blocked, times):
        room, walks, displaced = dict(self.capacity), [], []
        for point, site, people, minutes, links in self.routes:
            if blocked[links].any():
                minutes = max(minutes, times.get((self.node[point], site), np.inf))
            if minutes <= self.limit:
                walks.append((point, site, people, minutes))
                room[site] -= people
            else:
                displaced.append((point, people))
        return walks + self.nearest(displaced, room, times)

    def inside(self, walks, settings, deadline, ages=True):
        """A door has passed all who came before some moment, and its full flow since."""
        demand, total = self.city.demand, 0
        slow = (demand["elderly"] / demand["people"] * ages).tolist()
        for site, places in self.capacity.items():
            width = max(settings.door_min_m, places / settings.places_per_door_m)
            rate, came = 60 * settings.door_flow * width, []
            for point, _, people, minutes in (walk for walk in walks if walk[1] == site):
                late = minutes * self.walking.speed / settings.elderly_speed
                came += [(minutes, people * (1 - slow[point])), (late, people * slow[point])]
            came = sorted(entry for entry in came if entry[0] <= deadline)
            before = np.cumsum([0, *(people for _, people in came)])
            limits = [before[k] + rate * (deadline - at) for k, (at, _) in enumerate(came)]
            total += min([before[-1], *limits])
        return total

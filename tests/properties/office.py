"""An office that plans a generated town, changes the plan, and checks every result."""

import itertools
import re

import geo_shelter
from geo_shelter import InputError
from tests.agreement import assert_outputs_agree, inside_by, instructions

# Every refusal that these towns may meet. Each names the settings in conflict.
REFUSALS = re.compile(
    "does not work with|need solver.refine|but the sites of sites.must_open cost"
    "|but sites.must_open names|would close every shelter|sites.barred|No shelter was proposed"
)


def in_time(result):
    return (result.summary["warning"] or {}).get("in_time", 0)


def numbers(result):
    return result.layers["shelters"].query("open").set_index("site_id")["number"]


class Office:
    """`result` is the plan in force, and `settings` are those of its study."""

    def __init__(self, town, settings):
        self.town, self.settings, self.is_adjusted = town, settings, False
        self.folders = (town.folder / f"result-{k}" for k in itertools.count())
        self.result = self._planned(settings)

    def _checked(self, folder, settings, *, limited):
        result = assert_outputs_agree(folder)
        layers, summary, study = result.layers, result.summary, self.town.study(settings)
        sites, solver = layers["shelters"], study.solver
        assert (layers["routes"]["minutes"] <= study.walking.max_minutes + 1e-6).all()
        assert not (sites["open"] & sites["barred"]).any()
        assert (sites["open"] | ~sites["must_open"]).all()
        if limited and not solver.score_only:
            opened, added = sites.query("open"), sites.query("open and not must_open")
            for limit, used in (
                (solver.budget, opened["cost"].sum()),
                (solver.add_budget, added["cost"].sum()),
                (solver.max_sites, len(opened)),
                (solver.add_sites, len(added)),
            ):
                assert limit is None or used <= limit + 1e-3
        self._check_request_met(result, study)
        if summary["areas"]:
            assert layers["plans"]["whole_areas"].all()
        return result

    @staticmethod
    def _check_request_met(result, study):
        summary, solver, walking = result.summary, study.solver, study.walking
        reached = in_time(result)
        if solver.within_minutes:
            reached = inside_by(result.layers, solver.within_minutes - walking.start_minutes)
        missed = reached < (solver.within_share or 0) * summary["people"] - 1e-9
        causes = {finding["key"].split("_")[0] for finding in summary["findings"]}
        if summary["request_met"]:
            assert not missed
        else:
            assert missed or summary["unserved"]
            assert causes & {"quick", "limits", "too"}
        # With every site in reach of everybody, enough places means that nobody need be left out.
        roomy = not summary["shortfall"] and walking.max_minutes >= 30 and not study.sites.new
        roomy &= not result.layers["roads"]["closed"].any()
        if roomy and summary["request_met"] and not solver.score_only:
            assert summary["unserved"] == 0

    def _planned(self, settings, **options):
        folder = self.town.run(settings, out=next(self.folders), **options).folder
        return self._checked(folder, settings, limited=True)

    def _follow(self, result):
        """Returns the earlier plan. No shelter that both plans open has changed its number."""
        before, self.result = self.result, result
        old, new = (instructions(one.layers).fillna({"site_id": ""}) for one in (before, result))
        simple = not (old["home_id"].duplicated().any() or new["home_id"].duplicated().any())
        if self.is_adjusted and simple and "partly" not in {*old["held"], *new["held"]}:
            changed = old["site_id"].to_numpy() != new["site_id"].to_numpy()
            assert new["people"][changed].sum() == result.summary["changes"]["moved"]
        if not self.settings.get("sites.new.capacity") or self.is_adjusted:
            old, new = numbers(before).align(numbers(result), "inner")
            assert old.tolist() == new.tolist()
        return before

    def _keep(self, changes):
        settings = self.settings | changes
        result = self._planned(settings, keep=self.result.folder)
        self.settings, self.is_adjusted = settings, False
        return self._follow(result)

    def _adjust(self, **change):
        folder = geo_shelter.adjust(self.result.folder, out=next(self.folders), **change).folder
        self.is_adjusted = True
        return self._follow(self._checked(folder, self.settings, limited=False))

    def _site(self, number, query="open"):
        sites = self.result.layers["shelters"]
        sites = sites.query(query) if sites.eval(query).any() else sites
        return sites.iloc[number % len(sites)]

    def _assert_nothing_changed(self, before):
        changes = self.result.summary["changes"]
        assert (changes["moved"], changes["opened"], changes["closed"]) == (0, [], [])
        assert in_time(self.result) == in_time(before)
        told = (instructions(result.layers)["number"].fillna(0) for result in (before, self.result))
        assert next(told).tolist() == next(told).tolist()

    def _assert_no_worse(self, before):
        """A place may be given up only to get somebody in time, and the other way round."""
        gains = (
            in_time(self.result) - in_time(before),
            self.result.summary["sheltered"] - before.summary["sheltered"],
        )
        assert min(gains) >= 0 or (self.result.summary["warning"] and max(gains) > 0)
        assert gains[0] >= 0 or "solver.within_share" in self.settings

    def keep(self, _):
        was_adjusted, before = self.is_adjusted, self._keep({})
        if not was_adjusted:
            self._assert_nothing_changed(before)

    def keep_grown(self, number):
        self._keep({"population.share": 1.02 + number / 100})

    def keep_cheaper(self, _):
        budget = max(self.result.summary["z3"] - 1, 0)
        self._keep({"solver.budget": budget, "solver.add_budget": None})

    def more_time(self, number):
        key = "walking.warning_minutes"
        key = key if key in self.settings and number % 2 else "walking.max_minutes"
        was_adjusted = self.is_adjusted
        before = self._keep({key: self.settings.get(key, 30) + 1})
        # A shorter warning cuts the streets finer, which changes every walk a little.
        same_links = len(before.layers["roads"]) == len(self.result.layers["roads"])
        if same_links and not was_adjusted:
            self._assert_no_worse(before)

    def export(self, number):
        plans = self.result.layers["plans"]
        row = plans.iloc[number % len(plans)]
        done = geo_shelter.export_plan(self.result.folder, row["plan_id"], out=next(self.folders))
        summary = self._checked(done.folder, self.settings, limited=not self.is_adjusted).summary
        for key in ("z1", "z2", "z3", "sheltered"):
            assert summary[key] == row[key]
        assert all(row[f"within_{key}"] == people for key, people in summary["within"].items())

    def stress(self, _):
        geo_shelter.stress_test(self.result.folder, samples=2)
        stressed = assert_outputs_agree(self.result.folder)
        assert abs(sum(stressed.summary["stress"]["fates"].values()) - 1) < 1e-6
        assert stressed.summary["z1"] == self.result.summary["z1"]

    def open_again(self, number):
        if (site := self._site(number))["open"]:
            self._assert_nothing_changed(self._adjust(open=[site["site_id"]]))

    def open(self, number):
        self._assert_no_worse(self._adjust(open=[self._site(number, "not open")["site_id"]]))

    def close(self, number):
        site = self._site(number)
        self._adjust(close=[site["site_id"]])
        assert self.result.summary["changes"]["closed"] == [site["site_id"]] * int(site["open"])
        assert self.result.summary["changes"]["opened"] == []

    def enlarge(self, number):
        site = self._site(number)
        self._assert_no_worse(self._adjust(capacity={site["site_id"]: site["capacity"] + 50}))

    def shrink(self, number):
        site = self._site(number)
        self._adjust(capacity={site["site_id"]: site["capacity"] // 2})

    def close_street(self, number):
        street = f"Street {number % 6}"
        self._adjust(close_streets=[street])
        assert not self.result.layers["roads"].query("name == @street")["flow"].any()


def follow(town, settings, steps):
    """Whether the study was planned. A refusal must name its cause, and ends only that step."""
    office = None
    for step in (None, *steps):
        try:
            if step is None:
                office = Office(town, settings)
            elif office:
                getattr(office, step[0])(step[1])
        except InputError as error:
            if not REFUSALS.search(str(error)):
                raise
    return office is not None

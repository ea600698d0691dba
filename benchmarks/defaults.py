"""Test format 2's defaults against the distance-only plan, on districts not used to choose them."""

import argparse

import numpy as np

from benchmarks.common import data_folder, print_table
from benchmarks.rivals import Rival, distance_only, lead, planned
from geo_shelter._utils.arrays import Floats
from geo_shelter.city.assemble import City
from geo_shelter.config.loading import load_study
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import STRESS_MINUTES
from geo_shelter.stress.evacuation import evacuation_from_plan
from geo_shelter.stress.scenarios import Sample
from geo_shelter.workflows.run import build_city
from geo_shelter.workflows.stages import build_problem

# The defaults were chosen on Zhongzheng and Datong, with the samples of seed 0.
HELD_OUT = ("萬華區", "松山區")
SEED = 1


def district_study(district: str, changes: list[str]) -> Study:
    place = [f"area.where.TNAME={district}", "streets.osm=taipei.osm.pbf"]
    return load_study("zhongzheng", ["format_version=2", *place, *changes])


def inside(study: Study, city: City, rival: Rival, samples: int, seed: int) -> Floats:
    """People inside by each time mark: with no damage in row 0, and then in each sample."""
    evacuation = evacuation_from_plan(city, *rival, study.stress)
    damage = [np.zeros(evacuation.damage.links, bool)]
    damage += [evacuation.damage.blocked(seed, sample) for sample in range(samples)]
    return np.array([Sample(evacuation, d).follow_plan().by_zone.sum(axis=0) for d in damage])


def compare(study: Study, city: City, samples: int, seed: int) -> list[list[str]]:
    ours = planned(study, city, build_problem(city, study))
    rivals = {"Recommended": ours, "Distance only": distance_only(study, city, ours.plan.z3)}
    people, rows, found = ours.problem.people.sum(), [], []
    for name, rival in rivals.items():
        problem, plan, _ = rival
        found.append(inside(study, city, rival, samples, seed))
        minutes = plan.people @ problem.minutes[plan.pairs] / plan.sheltered
        figures = f"{plan.z3 / 1e6:.1f}", f"{plan.sheltered / people:.1%}", f"{minutes:.2f}"
        rows.append([name, *figures, *(f"{n / people:.1%}" for n in found[-1][1:].mean(axis=0))])
    before = (f"{points:+.1f}" for points in 100 * (found[0][0] - found[1][0]) / people)
    rows.append(["Lead, points (95%)", "", "", "", *lead(found[0][1:], found[1][1:], people)])
    return [*rows, ["Lead with no damage", "", "", "", *before]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("districts", nargs="*", default=HELD_OUT)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    for district in given.districts:
        study = district_study(district, given.set)
        city = build_city(study, data_folder() / "taipei")
        print(f"\n{district}: {city.demand['people'].sum():,} people, {given.samples} samples")
        heading = ["Plan", "Cost, NT$ million", "Have a place", "Mean minutes"]
        heading += [f"{minutes} min" for minutes in STRESS_MINUTES]
        print_table(heading, compare(study, city, given.samples, given.seed))


if __name__ == "__main__":
    main()

"""Compiles the solver once, so that parallel test workers do not each do it."""

import tempfile

import geo_shelter
from geo_shelter.solve import Solver, solve
from geo_shelter.workflows.warm_up import start_compiling
from tests.solve.cases import town


def compile_solver():
    solve(town(0, 20, 8), Solver(max_sites=2, effort=0.01))
    solve(town(0, 900, 60), Solver(effort=0.01))


def compile_routing():
    with tempfile.TemporaryDirectory() as data:
        study = geo_shelter.load_study("sample", ["walking.all_pairs_up_to=0"])
        geo_shelter.build_problem(geo_shelter.build_city(study, data), study)


if __name__ == "__main__":
    with start_compiling(areas=True) as warming:
        compile_routing()
        warming.wait()
    with start_compiling(areas=False) as warming:
        compile_solver()
        warming.wait()

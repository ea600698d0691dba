"""The small studies of tests/cases, read as far as their inputs."""

from pathlib import Path

from geo_shelter.config.loading import load_study
from geo_shelter.inputs.study_inputs import read_inputs
from geo_shelter.storage.data_folder import DataFolder

CASES = Path(__file__).parent.parent / "cases"


def case_inputs(name, settings=()):
    study = load_study(CASES / name / "study.toml", settings)
    return read_inputs(study, DataFolder(CASES / name, study))

import pytest
from pydantic import ValidationError

from geo_shelter import InputError
from geo_shelter.config.walking import Walking
from geo_shelter.solve import Solver, allocate, solve
from tests.solve.cases import town


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Solver(budget=-1), "Solver.budget cannot be -1. It should be greater than or"),
        (lambda: Solver(budgett=1), "Solver.budgett is not a setting."),
        (lambda: Solver(budget=1, add_budget=1), "budget and add_budget exclude each other"),
        (lambda: Walking(max_minutes=0), "Walking.max_minutes cannot be 0."),
        (lambda: solve(town(0, 3, 2), Solver().model_copy(update={"effort": -1})), "effort"),
        (lambda: Solver(within_minutes=5), "go together"),
        (lambda: solve(town(0, 3, 2), Solver(within_share=0.5)), "go together"),
        (lambda: allocate(town(0, 3, 2), [True, True], weight=2), "weight is 2"),
    ],
)
def test_a_bad_setting_is_an_input_error(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_bad_setting_is_still_an_error_of_pydantic():
    with pytest.raises(ValidationError) as caught:
        Solver(budget=-1)
    assert caught.value.errors()[0]["loc"] == ("budget",)

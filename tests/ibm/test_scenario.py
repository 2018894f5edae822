import dataclasses
import itertools
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from ibm import InputError, Scenario

NUMBERS = [f.name for f in dataclasses.fields(Scenario) if isinstance(f.default, int | float)]


def test_presets_are_the_papers():
    p2 = Scenario(b_max=8, f_min=10, f_max=40, adult_mortality=0.3, food=1000, survival=0.5)
    assert Scenario.preset("p2") == Scenario() == p2
    assert Scenario.preset("p1") == dataclasses.replace(p2, f_min=5)
    assert Scenario.preset("p3") == dataclasses.replace(p2, f_max=100)
    assert Scenario.preset("p3", f_max=70, food=5) == dataclasses.replace(p2, f_max=70, food=5)


@pytest.mark.parametrize("name", NUMBERS)
def test_no_parameter_takes_what_is_not_a_number_in_range(name):
    for value in (math.nan, math.inf, -1.5, 1e300, 10**400, "5", None, True, [1]):
        with pytest.raises(InputError, match=f"^{name} must be"):
            Scenario(**{name: value})


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"f_min": 40}, r"f_min \(40\) must be less than f_max \(40\)"),
        ({"adult_mortality": 1.01}, "from 0 to 1, not 1.01"),
        ({"food": 10.5}, "food must be a whole number"),
        ({"f_max": 10_001}, "to 10,000"),
        ({"autocorrelation": 1}, "excluded"),
        ({"competition": "scrambel"}, "Did you mean 'scramble'"),
        ({"noise": None}, "one of none, food, weather, both"),
        ({"survival": 0.8, "noise": "both"}, "weather_noise to 0.25 or less"),
        ({"food_series": [1, 2], "noise": "both"}, "Set noise to 'none' or 'weather'"),
        ({"survival_series": [0.5, math.nan]}, "survival_series at step 1"),
        ({"food_series": itertools.repeat(1000)}, "limit of 1,000,000 values"),
        ({"food_series": []}, "list of numbers"),
        ({"food_series": "1000"}, "list of numbers"),
        ({"food_series": np.array(1000)}, "list of numbers"),
        ({"food_series": pd.DataFrame([[5, 6]])}, "list of numbers"),
        ({"fmin": 3}, "Did you mean 'f_min'"),
    ],
)
def test_impossible_scenarios_are_refused_with_the_mend(parameters, message):
    with pytest.raises(InputError, match=message):
        Scenario.preset("p2", **parameters)


@pytest.mark.parametrize("survival", [0.51, 0.6, 2 / 3, 0.8, 0.999, 1])
def test_the_suggested_weather_noise_is_accepted(survival):
    with pytest.raises(InputError) as refusal:
        Scenario(noise="weather", survival=survival)
    most = float(str(refusal.value).split("weather_noise to ")[1].split()[0])
    scenario = Scenario(noise="weather", survival=survival, weather_noise=most)
    assert survival * (1 + scenario.weather_noise) == pytest.approx(1, abs=1e-3)


def test_a_scenario_cannot_be_made_invalid_later():
    food = [5, 6]
    scenario = Scenario(food_series=food)
    food[0] = -1
    assert scenario.food_series == (5, 6)
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.food = -1
    with pytest.raises(InputError):
        dataclasses.replace(scenario, f_min=50)


def test_numpy_values_survive_json_and_pickle():
    scenario = Scenario(
        competition=np.str_("mixed"),
        food=np.float64(2.5e10),
        f_max=np.int32(30),
        survival_series=pd.Series([0.25, 0.5], index=[1990, 1991]),
    )
    assert Scenario(**json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert hash(pickle.loads(pickle.dumps(scenario))) == hash(scenario)

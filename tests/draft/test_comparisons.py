from itertools import product

from xbiomech.draft.comparisons import comparisons
from xbiomech.draft.dry_run import Series
from xbiomech.study.spec.schema import Study


def drafted(people, cycles, groups="", notes=False, **more):
    names = ["participant", "condition", *more]
    labels = product(map(str, range(people)), ["post", "pre"], *more.values())
    series = [Series("".join(each), dict(zip(names, each, strict=True)), cycles) for each in labels]
    signals = {"joint": ["hip", "knee", "ankle"]}
    tables, said = comparisons(series, signals, {str(n): group for n, group in enumerate(groups)})
    Study.model_validate(tables | {"data": {"pattern": "a.csv"}})
    found = {key: {keys["name"]: keys for keys in tables.get(key, [])} for key in ("ci2", "test")}
    return said if notes else found


def test_one_person_is_tested_over_correlated_cycles():
    (test,) = drafted(1, cycles=8)["test"].values()
    assert (test["name"], test["over"], test["serial"]) == ("pre v post", "cycle", True)


def test_several_people_are_paired_and_their_variability_is_a_ratio():
    mean, spread = drafted(4, cycles=8)["test"].values()
    assert (mean["over"], mean["paired"], mean["correct"]) == ("participant", True, ["joint"])
    assert (spread["of"], spread["scale"], spread["correct"]) == ("ellipse", "log", ["coupling"])


def test_what_few_cycles_cannot_bear_is_not_drafted():
    assert drafted(1, cycles=2) == {"ci2": {}, "test": {}}
    assert drafted(1, cycles=3)["test"] == {}
    assert [*drafted(4, cycles=2)["test"]] == ["pre v post"]


def test_what_is_left_out_for_want_of_cycles_is_named():
    assert drafted(4, cycles=5, notes=True) == []
    assert drafted(4, cycles=4, notes=True) == [
        "No test of variability is drafted for 'pre v post': it needs 5 cycles in a series, and "
        "these have about 4."
    ]
    ci2, test = drafted(1, cycles=2, notes=True)
    assert ci2.startswith("No CI2 is drafted for 'pre v post': it needs 3")
    assert test.startswith("No test is drafted for 'pre v post': it needs 5")


def test_a_test_is_corrected_over_every_dim_that_it_does_not_compare():
    tests = drafted(10, 8, "aaaaabbbbb", side=["left", "right"], shoe=["old", "new"])["test"]
    assert {name: {*keys["correct"]} - {"shoe"} for name, keys in tests.items()} == {
        "left v right": {"joint", "condition"},
        "left v right, variability": {"coupling", "condition"},
        "pre v post": {"joint", "side"},
        "pre v post, variability": {"coupling", "side"},
        "a v b": {"joint", "side", "condition"},
        "a v b, variability": {"coupling", "side", "condition"},
        "group by condition": {"joint", "side", "effect"},
    }
    assert all("shoe" in keys["correct"] for keys in tests.values())
    assert drafted(2, 8)["test"]["pre v post"]["correct"] == ["joint", "participant"]


def test_three_words_are_all_compared_and_numbers_with_their_neighbours():
    assert len(drafted(1, 8, visit=["1", "2", "3"])["ci2"]) == 1 + 2
    assert len(drafted(1, 8, visit=["easy", "hard", "steady"])["ci2"]) == 1 + 3


def test_groups_are_compared_and_large_ones_get_a_mixed_model():
    small, large = drafted(6, 2, "aaabbb"), drafted(10, 2, "aaaaabbbbb")
    assert [*small["test"]] == ["pre v post", "a v b"]
    assert small["ci2"]["a v b"]["between"] == {"group": ["a", "b"]}
    assert large["test"]["group by condition"]["model"] == "group * condition"

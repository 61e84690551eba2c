import shutil

import pytest

from eedsim import InputError
from eedsim.batches import is_batch, load_batch


def faults_of(source, overrides=None):
    with pytest.raises(InputError) as raised:
        load_batch(source, overrides)
    return raised.value.faults


def test_a_batch_is_told_from_a_scenario_by_path_or_name(write_batch):
    batch = write_batch("")
    assert is_batch(batch) and is_batch("ieee30-nightly")
    assert not any(map(is_batch, [batch.with_name("plant.toml"), batch.with_name("units.csv"), "ieee30-s3", "nothing"]))


def test_a_sweep_makes_every_combination_whether_or_not_its_keys_are_quoted(write_batch):
    batch = load_batch(write_batch('sweep.search.seed = [1, 2]\nsweep."system.demand_mw" = [100, 120]'))
    scenarios = [series.inputs.load().settings for series in batch.series]
    assert [(s.search.seed, s.system.demand_mw) for s in scenarios] == [(1, 100), (1, 120), (2, 100), (2, 120)]
    assert batch.series[1].name == "plant, search.seed=1, system.demand_mw=120"


def test_set_keeps_the_rest_of_a_section_and_gives_way_to_the_callers_overrides(write_batch):
    file = write_batch('set.search = { seed = 5, generations = 3, points = "" }')
    search = load_batch(file, {"search.seed": 9}).series[0].inputs.load().settings.search
    assert (search.seed, search.generations, search.population, search.points) == (9, 3, 6, None)


def test_the_scenarios_load_factor_scales_a_profile(write_batch):
    file = write_batch('profile = "day.csv"\nset.system.load_factor = 1.1')
    assert load_batch(file).series[0].inputs_at(1, {}, {}).load().system.net_demand_mw == pytest.approx(180 * 1.1)
    file.with_name("day.csv").write_text("load_factor\n0.5\n0.8\n")
    assert load_batch(file).series[0].inputs_at(1, {}, {}).load().system.net_demand_mw == pytest.approx(150 * 0.8 * 1.1)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('profil = "day.csv"', "study 1, profil: unknown key. Did you mean 'profile'?"),
        ('choose = "cheap"', "study 1, choose: 'cheap' is not known. Did you mean 'cheapest'?"),
        ('scenario = "gone.toml"', "gone.toml: there is no such file"),
        ('scenario = "ieee30-secur"', "Did you mean 'ieee30-secure'?"),
        ('profile = "gone.csv"', "study 1, profile: "),
        ("sweep.search.seed = 3", "sweep.search.seed: 3 is no list of values"),
        ("sweep.search.seed = []", "sweep.search.seed: [] is no list of values"),
        ("sweep.search.seed = [1, 1]", "a value is listed twice"),
        ("sweep.search.sed = [1, 2]", "search.sed: unknown key. Did you mean 'seed'?"),
        ("sweep.system.demand_mw = [100, 900]", "the demand of 900 MW is above the units' capacity"),
        ("sweep.search.seed = [1, 2]\nset.search.seed = 3", "this key is also set"),
        ('profile = "day.csv"\nsweep.system.demand_mw = [1, 2]', "the profile gives system.demand_mw"),
        ('profile = "day.csv"\nset.system.load_factor = "high"', "system.load_factor: 'high' should be"),
        ('choose = "cleanest"\nset.objectives.minimize = ["cost"]', 'needs "emission" in objectives.minimize'),
        (f'profile = "day.csv"\nsweep.search.seed = {list(range(700))}', "make 2,100 studies. Split it into 2,000"),
    ],
)
def test_a_fault_is_named_once_with_its_place(write_batch, entry, words):
    file = write_batch(entry)
    [fault] = faults_of(file)
    assert fault.startswith(str(file)) and words in fault


def test_the_faults_of_all_entries_are_listed_together(write_batch):
    faults = faults_of(write_batch("colour = 1", 'scenario = "gone.toml"', "set.search.seed = -1", ""))
    assert len(faults) == 4
    assert all(words in "".join(faults) for words in ("colour", "gone.toml", "search.seed", "are named 'plant'"))


def test_a_scenario_or_a_later_format_is_refused(write_batch):
    assert "Give it to `eedsim run`" in faults_of("ieee30-s3")[0]
    file = write_batch("")
    file.write_text(file.read_text().replace("format = 1", "format = 2"))
    assert "Upgrade eedsim" in faults_of(file)[0]


def test_a_saved_copy_needs_nothing_else_and_poses_the_same_studies(write_batch, tmp_path):
    sweeps = 'sweep.system.units = ["units.csv", "unramped.csv"]\nsweep.reliability.target = ["", 0.9]'
    file = write_batch(f'profile = "day.csv"\nchoose = "cleanest"\n{sweeps}', "", demands_mw=(150.125, 1e2 / 3))
    batch = load_batch(file, {"search.seed": 4})
    saved = batch.save(tmp_path / "copy")
    shutil.rmtree(file.parent)
    assert load_batch(saved) == batch
    assert len(list(saved.parent.rglob("unramped.csv"))) == 1


def test_any_names_get_distinct_folders_inside_the_night(write_batch):
    names = ["../../up", "up", "UP", "..", "/", "𝔸" * 300 + "1", "𝔸" * 300 + "2"]
    folders = list(load_batch(write_batch(*(f"name = '{name}'" for name in names))).folder_names.values())
    assert len({folder.casefold() for folder in folders}) == len(names)
    assert all("/" not in folder and folder[0] != "." and len(folder.encode()) <= 255 for folder in folders)


@pytest.mark.parametrize(
    ("entry", "place"),
    [
        ("sweep.search.seed = [-1]", "study 1: sweep.search.seed: "),
        ("set.serch.seed = 1", "study 1: set.serch: "),
        ("set.system.load_factor = 9", "study 1: set.system.load_factor: the demand"),
        ('set.system.losses = "none"\nset.constraints.branches = true', "study 1: set.constraints.branches: "),
        ('set.system.demand_mw = ""', "study 1: set.system.demand_mw: is required"),
        ('set.search.method = "pso"', "study 1: set.search.method: "),
        ("set.uncertainty.loads.correlation = 0.5", "study 1: set.uncertainty.loads: has no spread"),
    ],
)
def test_a_shipped_scenario_is_not_blamed_for_the_batchs_keys(write_batch, entry, place):
    [fault] = faults_of(write_batch(f'scenario = "ieee30-d1"\n{entry}'))
    assert place in fault and "ieee30-d1.toml" not in fault


def test_a_later_hour_beyond_the_units_is_noted_with_its_row(write_batch):
    [note] = load_batch(write_batch('profile = "day.csv"', demands_mw=(150, 9000))).notes
    assert "day.csv, row 3: the demand of 9000 MW is above" in note

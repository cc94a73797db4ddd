"""`region_nm` keeps a sensor or a reservoir from taking the electrons, and leaves the dots as they are."""

import json

import numpy as np
import pytest
from scipy import constants

import qdflow
from qdflow.api.basis import single_point
from qdflow.sweep.reading.request import read_request
from qdflow.wells.basin import basin_of

pytestmark = pytest.mark.filterwarnings("error::qdflow.QdflowWarning")

SI = {"material": "Si", "well_unit": "meV"}
KINETIC = constants.hbar**2 / (0.19 * constants.m_e) / constants.e * 1e21  # hbar^2 / m in meV nm^2
REGION = [-30, 30, -20, 25]
ELLIPSE = "0.02*(x^2 + 1.3*y^2)"
DOT = "-40*exp(-(x^2 + 1.3*y^2)/1250)"
SENSOR = " - 400*exp(-((x - 300)^2 + (y - 40)^2)/1250)"


def device(x, y):
    return -40 * np.exp(-(x**2 + 1.3 * y**2) / 1250) - 400 * np.exp(-((x - 300) ** 2 + (y - 40) ** 2) / 1250)


def levels(well, region_nm=None):
    return qdflow.basis(well=well, region_nm=region_nm, basis_size=3, **SI).levels


def energies(*well_and_region):
    return [level["energy_mev"] for level in levels(*well_and_region)]


def oscillator(along_x, along_y):
    """The three lowest levels of along_x x^2 + along_y y^2."""
    quanta = np.sqrt(2 * KINETIC * np.array([along_x, along_y]))
    return sorted(quanta @ np.add(n, 0.5) for n in np.ndindex(3, 3))[:3]


@pytest.mark.parametrize(
    ("well", "region", "curvatures"),
    [
        (f"min({ELLIPSE}, 0.02*((x - 200)^2 + y^2) - 300)", REGION, (0.02, 0.026)),
        ("0.02*((abs(x) - 50)^2 + 1.3*y^2)", [0, 100, -50, 50], (0.02, 0.026)),
        (f"{ELLIPSE} - 900*exp(-((x - 70)^2 + (y - 21)^2)/0.7)", REGION, (0.02, 0.026)),
        ("0.02*((x + 0.7*y)^2 + 30*(y - 0.7*x)^2)", [-1, 2, -1, 1], (0.02 * 1.49, 0.6 * 1.49)),
        ("min(0.02*r^2, 0.02*(r - 250)^2 - 100)", REGION, (0.02, 0.02)),
    ],
    ids=["deeper in one lake", "mirror image", "dip between the samples", "far beyond its rectangle", "ring"],
)
def test_a_parabola_keeps_its_exact_levels(well, region, curvatures):
    assert energies(well, region) == pytest.approx(oscillator(*curvatures), abs=1e-6)


def test_a_device_has_the_levels_that_it_has_without_its_sensor():
    alone, (x, y) = energies(DOT), (np.arange(-150, 420, 2.0), np.arange(-150, 151, 2.0))
    assert energies(DOT + SENSOR)[0] < -300
    assert energies(DOT + SENSOR, REGION) == pytest.approx(alone, abs=1e-7)
    assert energies(device, REGION) == pytest.approx(alone, abs=1e-6)
    assert energies((x, y, device(x[:, None], y)), REGION) == pytest.approx(alone, abs=1e-4)


@pytest.mark.long
def test_a_function_is_sampled_around_all_its_dots_though_a_sensor_is_nearer():
    def dots(x, y):
        return -40 * np.exp(-(x**2 + y**2) / 800) - 39 * np.exp(-((x - 400) ** 2 + y**2) / 800)

    def with_sensor(x, y):
        return dots(x, y) - 200 * np.exp(-(x**2 + (y - 170) ** 2) / 800)

    lowest = [energies(f"-{depth}*exp(-r^2/800)")[0] for depth in (40, 39)]
    found = qdflow.basis(well=with_sensor, region_nm=[-50, 450, -50, 50], basis_size=2, **SI).levels
    assert [level["energy_mev"] for level in found] == pytest.approx(lowest, abs=1e-5)


def test_each_minimum_outside_is_filled_to_its_own_pass():
    """Three like parabolas in a row meet halfway, at 0.02 times 40^2 and 60^2."""
    well = "0.02*(min(x^2, min((x - 80)^2, (x + 120)^2)) + y^2)"
    point, potential = single_point({"well": well, "region_nm": REGION, "electrons": 1, "basis_size": 1, **SI})
    basin, material = basin_of(potential), point.dot.material
    raised = basin.at(np.array([0, 35, 80, -120, -220]) / material.bohr_nm, np.zeros(5)) * material.hartree_mev
    assert raised[[0, 1, 4]] == pytest.approx([0, 24.5, 200]) and raised[2:4] == pytest.approx([32, 72], rel=0.04)
    assert basin.rim * material.hartree_mev == pytest.approx(raised[2])


def test_a_mirror_is_kept_only_if_the_region_keeps_it():
    """The outer two of three dots are mirror images in x. Without one of them, no level is nearly degenerate."""
    well = "0.02*(min(x^2 + 25, (abs(x) - 110)^2) + 1.3*y^2)"
    found = qdflow.basis(well=well, region_nm=[-20, 130, -20, 20], basis_size=2, **SI).levels
    assert [level["energy_mev"] for level in found] == pytest.approx(oscillator(0.02, 0.026)[0] + np.array([0, 0.5]))
    assert "parity_y" in found[0] and "parity_x" not in found[0]


def test_four_numbers_are_one_value_and_a_list_of_such_is_a_sweep():
    def regions(written):
        points = read_request(None, {"electrons": 1, "well": DOT, "region_nm": written, **SI}).points
        return [point.as_json()["region_nm"] for point in points]

    for written in (REGION, tuple(REGION), np.array(REGION, float), "-30,30,-20,25", "[-30, 30.0, -20, 25]", [REGION]):
        assert regions(written) == ["-30,30,-20,25"]
    for written in ([REGION, [0, 1, 0, 1]], np.array([REGION, [0, 1, 0, 1]]), ["-30,30,-20,25", "0,1,0,1"]):
        assert regions(written) == ["-30,30,-20,25", "0,1,0,1"]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"region_nm": [100, 200, -50, 50]}, r"holds no minimum.*near \(300, 4\d\S*\) nm, \(0, 0\) nm"),
        ({"well": device, "region_nm": [100, 200, -50, 50]}, r"holds no minimum.*near \(30\d, 4"),
        ({"well": "0.02*(r - 250)^2", "region_nm": [200, 300, -50, 50]}, "no whole minimum.*r = 250 nm"),
        ({"region_nm": [0, 1, 2]}, "not a rectangle.*four numbers"),
        ({"well": "-20*cos(x/12) - 25*cos(y/12)", "region_nm": None}, "without end.*choose the dots with region_nm"),
        ({"region_nm": 5}, "not a rectangle"),
        ({"region_nm": [-30, -20, 30, 20]}, "The order is x0, x1, y0, y1"),
        ({"region_nm": [0, np.inf, 0, 1]}, "give a finite number"),
        ({"material": None, "well_unit": None}, "need a material"),
        ({"well": None, "well_unit": None}, "only if `well` is a formula or a file"),
        ({"well": device, "well_unit": "atomic"}, "a function takes nm"),
    ],
)
def test_refusals_name_the_remedy(parameters, words):
    with pytest.raises(qdflow.InputError, match=words):
        qdflow.basis(**{"well": DOT + SENSOR, "region_nm": REGION, "basis_size": 3, **SI} | parameters)


@pytest.mark.long
def test_a_run_sweeps_stores_selects_and_draws_regions(command):
    well = (DOT + SENSOR).replace(" ", "")
    dot = f"--electrons 2 --basis-size 6 --material Si --well-unit meV --well={well} --store s.zarr --workers 1"
    assert command(f"run {dot} --region-nm=-30,30,-20,25 --region-nm=250,350,0,80")[0] == 0
    (row,) = json.loads(command("results s.zarr --region-nm=-30,30,-20,25 --json")[1])
    assert row["energy"] == pytest.approx(qdflow.solve(electrons=2, basis_size=6, well=DOT, **SI).energy, abs=1e-7)
    assert command("plot s.zarr --kind potential --output well.png")[0] == 0


@pytest.mark.long
def test_walkers_stay_in_the_region():
    """Two electrons that do not interact have twice the lowest level."""
    pair = {"method": "vmc", "electrons": 2, "strength": 0, "well": DOT + SENSOR, "region_nm": REGION}
    assert qdflow.solve(**pair, **SI).rows[0]["energy_mev"] == pytest.approx(2 * energies(DOT)[0], abs=0.02)

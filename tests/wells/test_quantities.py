"""Which quantity of a file is read, and with which sign."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdflow
from qdflow import InputError, QdflowWarning
from qdflow.base.slow_work import listening
from qdflow.sweep.reading.request import read_request
from tests.wells import layouts
from tests.wells.tables import table_of

X, Y = np.linspace(-120, 120, 9), np.linspace(-100, 100, 9) + 1
BOWL = (X[:, None] ** 2 + 2 * Y**2) / 250 + X[:, None] / 16  # meV
ROWS = layouts.points((X, Y), BOWL)


def file_of(heading, *columns, separator=" "):
    """Each column is a factor of the bowl in eV."""
    rows = np.column_stack([ROWS[:, :2], *(factor * ROWS[:, 2] / 1e3 for factor in columns)])
    return layouts.save_here(f"% Length unit: nm\n{heading}\n" + layouts.lines(rows, separator))


def factor_of(well, **more):
    """Of the bowl, in the table's energies."""
    table = table_of(well, **{"material": "Si"} | more)
    factor = round(table.values[0, 0] / BOWL[0, 0])
    np.testing.assert_allclose(table.values, factor * BOWL, atol=1e-9)
    return factor


@pytest.mark.parametrize(
    ("label", "given", "factor"),
    [
        ("V (V)", {}, -1),
        ("V (V)", {"material": "Ge"}, 1),
        ("V (V)", {"carrier": "hole"}, 1),
        ("V (V)", {"material": "Ge", "carrier": "electron"}, -1),
        ("V (V)", {"material": "Ge", "effective_mass": 0.06, "dielectric_constant": 16}, 1),
        *((f"{name} (V)", {}, 1) for name in ("-V", "-es.V", "-1*V", "-(V2)")),
        *((f"{name} (eV)", {"material": "Ge"}, -1) for name in ("E_hh", "Evb")),
        ("V (V)", {"well_unit": "eV"}, 1),
        ("E (eV)", {"material": "Ge"}, 1),
        ("energy_eV", {"material": "Ge"}, 1),
        ("Lever (V)", {}, -1),
        *((label, {}, 1) for label in ("semi.Ec (V)", "comp1.semi.Ec_e (eV)", "Gamma[eV]", "X_1[eV]", "E_c (V)")),
        *(("semi.Ec (V)", {"well_unit": unit}, 1) for unit in ("V", "eV")),
        ("semi.Ec-semi.Efn (V)", {}, 1),
        *((label, {"material": "Ge"}, -1) for label in ("HH[eV]", "hh_bandedge[eV]", "semi.Ev (V)", "semi.Ev_e (eV)")),
        ("Valence band edge (eV)", {"carrier": "holes"}, -1),
        ("E_v", {"material": "Ge", "well_unit": "eV"}, -1),
        ("-semi.Ev (V)", {"material": "Ge"}, 1),
    ],
)
def test_the_label_and_the_carrier_give_the_sign(label, given, factor):
    assert factor_of(file_of(f"% x    y    {label}", 1), **given) == factor


def test_the_other_carriers_band_is_read_only_on_request():
    with pytest.raises(InputError, match=r"valence band, but the carriers are electrons .* Set carrier to hole"):
        factor_of(file_of("x y HH[eV]", 1))
    with pytest.warns(QdflowWarning, match="band gap is the same throughout"):
        assert factor_of(file_of("x y Gamma[eV]", 1), carrier="hole") == -1


def test_one_line_says_how_the_signs_were_read(command):
    for gate in range(3):
        file_of("x y V(V)", 1 + gate).rename(f"gate_{gate}.txt")
    with listening((lines := []).append):
        read_request(None, {"electrons": 1, "shells": 1, "well": "gate_*.txt", "material": "Ge"})
    assert lines == ["gate_*.txt: V(V) is read as an electrostatic potential, so holes gather where it is lowest."]
    assert "holes gather where it is lowest" in command("basis --material Ge --basis-size 1 --well gate_0.txt")[2]


NEXTNANO = "x[nm] y[nm] Gamma[eV] HH[eV] LH[eV] electron_Fermi_level[eV] hole_Fermi_level[eV]"
COMSOL = ["x", "y", "V (V) @ Vg=0.1, d=2", "es.normE (V/m) @ Vg=0.1, d=2", "V (V) @ Vg=0.15, d=2"]


@pytest.mark.parametrize(
    ("heading", "given", "factor"),
    [
        (NEXTNANO, {}, 1),
        (NEXTNANO, {"material": "Ge", "well_column": "HH"}, -2),
        (NEXTNANO, {"material": "Ge", "well_column": "lh[eV]"}, -3),
        (NEXTNANO.replace("LH[eV]", "n[1/m^3]"), {"material": "Ge"}, -2),
        (NEXTNANO.replace("LH[eV]", "X[eV]"), {"well_column": "X"}, 3),
        ("x y Gamma_bandedge[eV] hh_bandedge[eV] FermiLevel_el[eV]", {"carrier": "hole"}, -2),
        ("x y semi.Efn(V) semi.Ec(V) semi.Ev(V)", {}, 2),
        ("x y V(V) semi.Ec(V) semi.Ec_e(eV)", {"well_column": "semi.Ec"}, 2),
        *((f"% {blanks.join(COMSOL)}", {"well_column": "Vg=0.1"}, None) for blanks in (" ", "   ")),
        *((f"% {blanks.join(COMSOL)}", {"well_column": COMSOL[4]}, -3) for blanks in (" ", "   ")),
        (f"% {' '.join(COMSOL).replace(', d=2', ' V, d=2 nm')}", {"well_column": "Vg=0.15"}, -3),
        ("% Dimension: 2\n% u v V(V) E(V/m) T(K)", {}, -1),
        ("% Dimension: 2\n% Expressions: 3", {"well_column": "column 4", "well_unit": "eV"}, 2),
    ],
)
def test_the_potential_is_found_among_several_quantities(heading, given, factor):
    well = file_of(heading, *range(1, 6 if "Fermi_level" in heading else 4))
    if factor:
        assert factor_of(well, **given) == factor
    else:
        with pytest.raises(InputError, match=r"several quantities like 'Vg=0.1' \(V \(V\) @ Vg=0.1, d=2; es.normE"):
            factor_of(well, **given)


def test_commas_in_comsols_labels_do_not_make_volts_a_z():
    assert factor_of(file_of(f"% Dimension,2\n% {','.join(COMSOL[:4])}", 1, 7, separator=",")) == -1


@pytest.mark.parametrize(
    ("heading", "given", "words"),
    [
        (NEXTNANO, {"material": "Ge"}, r"holes' potential with well_column. It could be HH\[eV\] or LH"),
        (NEXTNANO, {"well_column": "Ec"}, r"no quantity 'Ec'. Choose well_column from: Gamma\[eV\]; HH"),
        ("position[nm] Gamma[eV] X[eV] L[eV] HH[eV] LH[eV] SO[eV]", {}, "no columns named x and y"),
        ("", {"well_column": "Ec"}, "without a label. Leave out well_column"),
    ],
)
def test_a_choice_that_is_left_open_is_refused(heading, given, words):
    with pytest.raises(InputError, match=words):
        factor_of(file_of(heading, *range(1, 6 if heading else 2)), **given)


def test_columns_and_materials_may_be_lists():
    well = file_of("x y V(V) phi(V)", 1, 2)
    sweep = read_request(None, {"electrons": 1, "shells": 1, "well": well, "well_column": "V,phi", "material": "Si,Ge"})
    found = {
        (p.dot.material.effective_mass, p.dot.given.get("well_column")): round(
            sweep.tables[p.dot.confinement.digest].values[0, 0] / BOWL[0, 0]
        )
        for p in sweep.points
    }
    assert found == {(0.19, "V"): -1, (0.19, "phi"): -2, (0.05, "V"): 1, (0.05, "phi"): 2}


def test_a_field_in_several_files_is_given_by_its_fld():
    Path("edges.dat").write_text(layouts.lines(np.concatenate([ROWS[:, 2:], -ROWS[:, 2:]])))
    Path("edges.coord").write_text(layouts.lines(np.concatenate([X, Y])[:, None]))
    Path("edges.fld").write_text(
        "# AVS field file\nndim = 2\ndim1 = 9\ndim2 = 9\nveclen = 2\nfield = rectilinear\nlabel = Gamma[meV] HH[meV]\n"
        "variable 1 file=edges.dat filetype=ascii\nvariable 2 file=edges.dat filetype=ascii skip=81\n"
        "coord 1 file=edges.coord filetype=ascii\ncoord 2 file=edges.coord filetype=ascii skip=9\n"
    )
    assert factor_of("edges.fld") == factor_of("edges.fld", material="Ge") == 1
    for part in ("edges.dat", "edges.coord"):
        with pytest.raises(InputError, match=r"Give edges\.fld as the well"):
            factor_of(part)


@pytest.mark.parametrize("separator", ["\t", ",", ";", "  "])
@pytest.mark.parametrize(
    "remarks", [["checked"], ["", "see run 2, #4", "1.5"], ["ok", ""], [""], ['"a, b; c"', "50 % off"]], ids=str
)
def test_a_column_of_remarks_is_passed_over(separator, remarks):
    lines = [separator.join(["x (nm)", "y (nm)", "energy (meV)", "Remarks"])]
    lines += [layouts.joined(row, separator) + separator + remarks[n % len(remarks)] for n, row in enumerate(ROWS)]
    assert factor_of(layouts.save_here("\n".join(lines))) == 1
    assert factor_of(layouts.save_here("".join(line.rstrip(separator) + "\n" for line in lines))) == 1


def test_remarks_may_come_first_and_do_not_hide_a_damaged_number():
    text = "note;x (nm);y (nm);E (meV)\n" + "".join(f"run 2;{layouts.joined(row, ';')}\n" for row in ROWS)
    assert factor_of(layouts.save_here(text.replace(".", ","))) == 1
    with pytest.raises(InputError, match=r"line 3: .* not a line of real numbers"):
        factor_of(layouts.save_here(text.replace(";-90.0;", ";-90.0?;")))


TURNED = xr.DataArray(BOWL.T, coords={"y": Y, "x": X}, dims=("y", "x"))
STATED = TURNED.rename("V").assign_attrs(units="mV").assign_coords(x=("x", X / 1e3, {"units": "um"}))
STATED = STATED.assign_coords(y=("y", Y, {"units": "nm"}))


@pytest.mark.parametrize(
    ("well", "given", "factor"),
    [
        (TURNED, {}, 1),
        (TURNED.T, {}, 1),
        (TURNED.isel(y=slice(None, None, -1)), {}, 1),
        ((X, Y, TURNED), {}, 1),
        ((*np.meshgrid(X, Y, indexing="ij"), TURNED), {}, 1),
        ((*np.meshgrid(X, Y), TURNED), {}, 1),
        ((TURNED.x.rename(x="u"), TURNED.y.rename(y="v"), TURNED.rename(x="u", y="v")), {}, 1),
        (TURNED.expand_dims(z=[0.0, 1.0]), {"well_plane": 0.5}, 1),
        (TURNED.assign_attrs(long_name="Valence band edge"), {"material": "Ge"}, -1),
        (STATED, {"well_unit": None}, -1),
        (xr.Dataset({"Ec": TURNED, "Ev": 2 * TURNED}), {"material": "Ge"}, -2),
        (pd.DataFrame({"note": "ok", "E": ROWS[:, 2], "y": ROWS[:, 1], "x": ROWS[:, 0]}), {}, 1),
    ],
)
def test_labelled_arrays_are_read_by_their_labels(well, given, factor):
    with warnings.catch_warnings(action="error"):
        assert factor_of(well, **{"well_unit": "meV"} | given) == factor


def test_an_array_whose_labels_name_no_plane_is_refused():
    with pytest.raises(InputError, match=r"dimensions \('v', 'u'\)"):
        factor_of(TURNED.rename(x="u", y="v"), well_unit="meV")


HBAR2_OVER_M = 76.1996422  # meV nm^2


def volts(x, y):
    return (x**2 + y**2) / 2e5


@pytest.mark.parametrize("well", ["r^2 / 2e5", "(x^2 + y^2) / 2e5", volts])
def test_a_hole_sits_where_the_volts_are_lowest(well):
    (level,) = qdflow.basis(well=well, well_unit="V", material="Ge", basis_size=1).levels
    assert level["energy_mev"] == pytest.approx(np.sqrt(0.01 * HBAR2_OVER_M / 0.05), rel=1e-6)


def test_a_drive_in_volts_pushes_holes_and_electrons_apart(run):
    given = {"electrons": 1, "shells": 4, "material": "Ge", "confinement_mev": 3, "well_unit": "V", "duration_ps": 0.2}
    results = run(drive="1e-6 * x", carrier=["hole", "electron"], **given)
    hole, electron = (results.point(carrier=each).evolution()["mean_x"][-1] for each in ("hole", "electron"))
    assert hole < 0 and hole == pytest.approx(-electron, rel=1e-6)


@pytest.mark.parametrize("given", [{"well": "r^2"}, {"confinement_mev": 3, "drive": "x*t", "duration": 1}])
def test_a_formula_with_a_material_and_no_unit_is_warned_of(given):
    given = given | {"electrons": 1, "shells": 1, "material": "GaAs"}
    with pytest.warns(QdflowWarning, match=r"no well_unit is given.* 11\.86 meV and 9\.794 nm"):
        read_request(None, given)
    with warnings.catch_warnings(action="error"):
        read_request(None, given | {"well_unit": "atomic"})


def test_a_file_selects_the_rows_of_its_column_and_carrier(run, command):
    well = file_of("x y Gamma[eV] HH[eV] LH[eV]", 1, -2, -3)
    given = {"electrons": 1, "basis_size": 1, "well": well, "store": "s.zarr"}
    run(material="Si", **given)
    run(material="Ge", well_column=["HH", "LH"], **given)
    rows = json.loads(command("results s.zarr --json --well", well.rename("moved.txt"))[1])
    assert [(row["carrier"], row["well_column"]) for row in rows] == [
        ("electron", None),
        ("hole", "HH"),
        ("hole", "LH"),
    ]

"""A result that was computed without a well's fine structure is that of the well without it."""

import numpy as np

from qdflow.store.catalogue import Catalogue
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.corrections.wells import has_misread_drive, has_misread_well, has_skipped_orbitals

SMOOTH = "x^2/2 + y^2/2 + 0.3*exp(-(x - 0.5)^2 - y^2)"


def test_only_results_that_lack_something_are_suspect(run, tmp_path):
    run(electrons=1, basis_size=1, well=SMOOTH, store=(root := tmp_path / "smooth.zarr"))
    (record,) = Catalogue.read(root).records.values()

    def verdicts(**changes):
        old = OldResult(root, record.parameters | changes, record.result)
        return [has_misread_well(old), has_misread_drive(old)]

    assert verdicts() == verdicts(drive="x*t", duration=1) == [False, False]
    assert verdicts(well=f"{SMOOTH} + 20*exp(-(x/0.005)^2)") == [True, False]
    assert verdicts(drive="2000*exp(-((x - 0.41)^2 + y^2)/0.005^2)", duration=1) == [False, True]


def test_so_are_those_whose_levels_leap_to_the_next_landau_level(run, tmp_path, monkeypatch):
    """As those of qdflow 0.1.1 did for this dot."""
    run(electrons=1, basis_size=33, well="0.045 * ((x - 1)^2 + y^2)", omega_c=15, store=(root := tmp_path / "a.zarr"))
    (record,) = Catalogue.read(root).records.values()
    sound = OldResult(root, record.parameters, record.result)
    assert not has_skipped_orbitals(sound)
    levels = sound.array("well_energies")
    monkeypatch.setattr(OldResult, "array", lambda *_: np.append(levels[:17], levels[:16] + 15))
    assert has_skipped_orbitals(sound)

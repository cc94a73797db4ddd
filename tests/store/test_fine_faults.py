"""A result that was computed without a well's fine structure is that of the well without it."""

from qdflow.store.catalogue import Catalogue
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.corrections.wells import has_misread_drive, has_misread_well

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

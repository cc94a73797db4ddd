import pytest

from tests.tutorial import outputs_of, run_tutorial

pytestmark = pytest.mark.long


def test_the_tutorial_gets_the_same_energies_from_slurm(profile, tmp_path):
    (tmp_path / "cluster_configs").mkdir()
    profile().rename(tmp_path / "cluster_configs/mysite.yaml")
    notebook = run_tutorial(tmp_path, with_slurm=True)
    assert outputs_of(notebook, "on_slurm")[-1].data["text/plain"] == "True"
    assert (tmp_path / "runs/field/store.zarr").exists()

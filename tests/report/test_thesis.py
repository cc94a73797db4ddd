import json
from pathlib import Path

import pytest

from qdflow.model.point import Point
from qdflow.sweep.reading.request import read_request
from tests.reference import parameters, read_table


def test_the_sweep_files_cover_every_published_point():
    files = (Path(__file__).parents[2] / "workflows/thesis").iterdir()
    keys = {file.stem: {point.key for point in read_request(file, {}).points} for file in files}
    for row in read_table("fci.csv"):
        name = "appendix-b" if row["table"].startswith("B") else f"table-{row['table'].replace('.', '-')}"
        assert Point.of("fci", **parameters(row)).key in keys[name], row


def test_the_comparison_finds_where_the_thesis_stopped_early(run, command):
    """OpenFCI confirms 21.204552 for the sector that the thesis prints as 21.228374."""
    run(electrons=6, shells=6, interaction="effective", M=[2, 20], omega=[1, 2], store="s")
    early, good = json.loads(command("results s --thesis --json")[1])
    assert (early["energy"], early["published"]) == (pytest.approx(21.204552, abs=1e-6), 21.228374)
    assert (early["verdict"], good["verdict"]) == ("thesis higher", "agrees")


def test_thirteen_electrons_in_four_shells_agree_with_table_8_17(run, command):
    run(Path(__file__).parents[2] / "workflows/thesis/table-8-17.toml", shells=4, store="s")
    rows = json.loads(command("results s --thesis --json")[1])
    assert [(row["M"], row["published"], row["verdict"]) for row in rows] == [
        (0, 15.745094, "agrees"),
        (2, 15.677216, "agrees"),
    ]

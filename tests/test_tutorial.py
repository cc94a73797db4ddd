import re

import pytest

from tests.tutorial import outputs_of, run_tutorial


@pytest.mark.long
def test_the_tutorial_runs_and_shows_what_its_text_says(tmp_path):
    notebook = run_tutorial(tmp_path)
    printed = "".join(output.text for output in outputs_of(notebook, "sweep = ") if output.output_type == "stream")
    ground_states = re.findall(r"(\S+) T: M = (\d), S = (\d)", printed)
    assert ground_states[3:5] == [("1.5", "0", "0"), ("2.0", "1", "1")]
    assert outputs_of(notebook, 'row["message"]')[-1].data["text/plain"] == "[]"
    assert "image/png" in outputs_of(notebook, "field.plot")[-1].data
    assert outputs_of(notebook, "on_dask")[-1].data["text/plain"] == "True"

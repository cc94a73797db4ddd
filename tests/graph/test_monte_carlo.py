"""Monte Carlo on several worker processes."""

import pytest
from distributed import get_task_stream


@pytest.mark.long
def test_a_result_does_not_depend_on_the_workers(run, process_client):
    point = {"method": "dmc", "electrons": 3, "M": 1, "tolerance": 3e-4}
    (alone,) = run(**point)
    with get_task_stream(process_client) as tasks:
        (spread,) = run(**point, client=process_client)
    assert len({task["worker"] for task in tasks.data if task["key"].startswith("dmc")}) == 3
    assert (spread["energy"], spread["error"]) == (alone["energy"], alone["error"])

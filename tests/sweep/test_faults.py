"""How silent workers are told from slow ones, and who may share a point. tests/hosts has the real faults."""

from types import SimpleNamespace

import pytest

from qdflow.base.resources import Estimate, Resources
from qdflow.cluster import health
from qdflow.sweep.running.admission import Admission


class Scheduler:
    """A scheduler's record of two workers, on a clock that the test moves."""

    def __init__(self, monkeypatch):
        self.now, self.seen = 0.0, {"a": 0.0, "b": 0.0}
        monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: self.now))
        client = SimpleNamespace(sync=lambda call: call(), scheduler=self)
        self.watch = health.Heartbeats(client, patience=60)

    def identity(self):
        return {"workers": {name: {"last_seen": seen} for name, seen in self.seen.items()}}

    def go_on(self, seconds, beating, step=2):
        fallen = []
        for _ in range(seconds // step):
            self.now += step
            self.seen |= dict.fromkeys(beating, self.now)
            fallen += self.watch.listen()
        return fallen


@pytest.fixture
def heartbeats(monkeypatch):
    return Scheduler(monkeypatch)


def test_a_silent_worker_is_named_once_and_the_next_is_given_longer(heartbeats):
    assert heartbeats.go_on(58, beating="a") == []
    assert heartbeats.go_on(10, beating="a") == ["b"]
    assert (heartbeats.go_on(200, beating="a"), heartbeats.watch.silent) == ([], {"b"})
    assert (heartbeats.go_on(2, beating="ab"), heartbeats.watch.silent) == ([], set())
    assert heartbeats.go_on(118, beating="a") == []
    assert heartbeats.go_on(10, beating="a") == ["b"]


def test_the_time_that_the_whole_run_was_suspended_counts_against_no_worker(heartbeats):
    heartbeats.go_on(10, beating="ab")
    assert heartbeats.go_on(3600, beating="", step=3600) == []


def test_a_worker_that_fell_silent_before_the_run_is_not_waited_for_again(heartbeats):
    heartbeats.now = 100
    assert heartbeats.go_on(2, beating="a") == ["b"]


def test_a_point_gets_the_most_workers_that_reach_each_other():
    admission, wide = Admission(Resources(4, 1, 10**9)), Estimate(1, 0, 0, workers=4)
    admission.set_workers(list("abcd"), unconfirmed=(), unreachable={("a", "b"), ("c", "a")})
    assert (admission.width, admission.take(wide, waited=0)) == (3, [])
    assert sorted(admission.take(wide, waited=100)) == list("bcd")
    assert admission.take(Estimate(1, 0, 0), waited=0) == ["a"]


def test_no_point_starts_on_a_worker_that_owes_an_answer():
    admission = Admission(Resources(2, 1, 10**9))
    admission.set_workers(list("ab"), unconfirmed={"a"}, unreachable=())
    assert [admission.take(Estimate(1, 0, 0), waited=100) for _ in range(2)] == [["b"], []]

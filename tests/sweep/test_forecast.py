"""Progress counts work, and the time left follows the speed that is seen."""

from types import SimpleNamespace

import pytest

from qdflow.base.resources import Estimate, Resources
from qdflow.model.point import Point
from qdflow.sweep.planning import forecast
from qdflow.sweep.planning.plan import Planned

WORKERS = Resources(workers=4, threads=1, memory=10**9)


def planned(*seconds):
    return [Planned(Point.of("fci", 2, 2 + n), estimate=Estimate(each, 0, 0)) for n, each in enumerate(seconds)]


@pytest.fixture
def clock():
    clock = SimpleNamespace(now=0.0, read=lambda: clock.now)
    return clock


def test_many_small_points_are_little_work_and_one_point_cannot_use_idle_workers(clock):
    *small, large = planned(*[10] * 12, 880)
    outlook = forecast.Forecast(WORKERS, [large], finished=small, now=clock.read)
    assert (outlook.share_done, outlook.seconds_left(workers=4)) == pytest.approx((0.12, 880))


def test_a_machine_three_times_slower_than_planned_triples_the_time_left(clock):
    points = planned(*[10_000] * 4)
    outlook = forecast.Forecast(WORKERS, points, [], clock.read)
    outlook.start(points[0].point.key)
    clock.now = 15_000
    outlook.advance(points[0].point.key, 0.5)
    assert outlook.seconds_left(workers=2) == pytest.approx(3 * 35_000 / 2, rel=0.01)


def test_a_restored_checkpoint_is_work_done_but_says_nothing_of_the_speed(clock):
    (entry,) = planned(1000)
    outlook = forecast.Forecast(WORKERS, [entry], [], clock.read)
    outlook.start(entry.point.key)
    outlook.advance(entry.point.key, 0.75, timed=False)
    assert (outlook.share_done, outlook.seconds_left(workers=1)) == (0.75, 250)

"""Counting the tasks that a real scheduler sees finish."""

from collections import Counter

from dask.utils import key_split
from distributed import SchedulerPlugin


class TaskCounter(SchedulerPlugin):
    name = "task-counter"

    def __init__(self):
        self.names = Counter()

    def transition(self, key, start, finish, *args, **kwargs):
        if (start, finish) == ("processing", "memory"):
            self.names[key_split(key)] += 1


def count_tasks(client, work):
    counter = TaskCounter()
    client.cluster.scheduler.add_plugin(counter)
    try:
        work()
    finally:
        client.cluster.scheduler.remove_plugin(counter.name)
    return counter.names

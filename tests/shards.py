"""Shards side by side in one process, for tests of what does not concern Dask."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qdflow.fci.chunks.shard import Shard
from qdflow.fci.kinds import kernels_of, tables_of
from qdflow.fci.vectors.problem import Problem


class Shards(list):
    """It is their `Transport` too. Those with the same number in `hosts` share their memory."""

    def __init__(self, sector, interaction, hosts, chunks, threads=1, row_shares=None, work_shares=None):
        equal, self._couriers = np.full(len(hosts), 1 / len(hosts)), ThreadPoolExecutor(3)
        shares = (equal if given is None else given for given in (row_shares, work_shares))
        self.partition = partition = kernels_of(sector).partitioner(sector, np.array(hosts), chunks).split(*shares)
        for index in range(len(hosts)):
            problem = Problem(tables_of(sector, partition.portion(index)), *interaction)
            self.append(Shard(problem, threads, partition, index))
        offers = {n: self[n].offer_memory(homes=6) for n, host in enumerate(hosts) if hosts.count(host) > 1}
        for index in offers:
            self[index].open_neighbours({n: offer for n, offer in offers.items() if hosts[n] == hosts[index]})

    def ask(self, shard, method, arguments, values=None, into=None):
        def call():
            answer = method(self[shard], *arguments, *([] if values is None else [values.copy()]))
            if into is not None:
                into[:] = answer

        return self._couriers.submit(call)

    def check(self, ended=()):
        for request in ended:
            request.result()

    def randomise(self, slot, seed):
        lowest = min(shard.lowest_energy() for shard in self)
        for shard in self:
            shard.randomise(slot, seed, lowest)

    def on_chunks(self, function, *arguments):
        return [
            function(shard, chunk, self, *arguments)
            for shard in self
            for chunk in self.partition.chunks_of(shard.index)
        ]

    def vector(self, slot):
        return np.concatenate([shard.vector(slot) for shard in self])

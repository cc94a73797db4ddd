"""What it costs to spread an FCI product over workers. benchmarks/projection.py compares this with real runs."""

from typing import NamedTuple

from qdflow.base.resources import Resources
from qdflow.fci.kinds import costs_of, product_cost
from qdflow.model.sectors.sector import Sector

_SECONDS_PER_THREAD = 0.005  # a product gets no more threads than leaves each this much work
_BUSIEST_WORKER = 1.15  # sends this many times the mean
_LARGEST_HALO = 1.5  # times the mean
_NOT_HIDDEN = 0.1  # the share of the shorter of transfer and arithmetic that the longer does not hide
_ROUNDS_SECONDS, _CHUNK_SECONDS = 0.03, 0.008  # of the client and the scheduler, in one iteration


class Shape(NamedTuple):
    """How a point is shared out."""

    workers: int
    threads: int  # of each
    chunks: int


class Network(NamedTuple):
    bandwidth: float  # bytes a second that a worker sends while it receives as many
    core_seconds_per_byte: float = 2e-9  # to send it, and to receive another, with TLS


def useful_threads(sector: Sector, resources: Resources) -> int:
    return int(min(max(product_cost(sector).seconds / _SECONDS_PER_THREAD, 1), resources.threads))


def product_seconds(core_seconds: float, bytes_sent: float, cores: float, network: Network) -> float:
    """On a worker that has this much arithmetic to do and this much to send:

    busy = (core_seconds + the cores' time for the transfer) / cores,    wire = bytes_sent / bandwidth,
    seconds = max(busy, wire) + 0.1 min(busy, wire).
    """
    busy, wire = (core_seconds + network.core_seconds_per_byte * bytes_sent) / cores, bytes_sent / network.bandwidth
    return max(busy, wire) + _NOT_HIDDEN * min(busy, wire)


def scheduling_seconds(chunks: int) -> float:
    """What the client and the scheduler add to one iteration."""
    return _ROUNDS_SECONDS + _CHUNK_SECONDS * chunks


def vectors_copied(sector: Sector, workers: int, chunks: int) -> float:
    """How many vectors all chunks together read from other workers in one product. They send back as many."""
    return (1 - 1 / workers) * costs_of(sector).vectors_read(sector, chunks) if workers > 1 else 0.0


def halo_share(sector: Sector, workers: int, chunks: int) -> float:
    """The largest share of a vector that one chunk reads from other workers. Dask counts those of its host too."""
    return min(_LARGEST_HALO * vectors_copied(sector, workers, chunks) / chunks, 1 - 1 / workers) if chunks else 0.0


def bytes_sent(sector: Sector, workers: int, chunks: int, per_host: int, element_bytes: int) -> float:
    """What the busiest worker sends to other hosts in one product: rows they ask for, and its sums for theirs."""
    far = max(workers - per_host, 0) / max(workers - 1, 1)
    return (
        _BUSIEST_WORKER * 2 * far * vectors_copied(sector, workers, chunks) * element_bytes * sector.dimension / workers
    )


def spread_seconds(
    sector: Sector, core_seconds: float, element_bytes: int, shape: Shape, resources: Resources
) -> float:
    """The time of one product. The workers of a host share its link."""
    workers, threads, chunks = shape
    sent = bytes_sent(sector, workers, chunks, resources.per_host, element_bytes)
    return product_seconds(core_seconds / workers, sent, threads, Network(resources.bandwidth / resources.per_host))

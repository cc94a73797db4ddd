"""A model of a spread product, made of measured parts. It is tried on network namespaces, and then taken to many nodes.

The parts are the kernels' seconds, the core seconds for each GB that travels with TLS, those for which the GIL is held
meanwhile, the bytes, which are counted from the real chunks, and the bandwidth as `qdflow check` measures it.
`product_seconds` puts them together, as it does for `qdflow plan`. A whole solve also has the vector algebra, each
worker's set-up and the rounds of tasks, which are timed apart.
The figures for 12 electrons in 7 shells are a projection, not a measurement.
"""

import os
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
from measure import best_seconds, hardware, sized
from nodes import DOT, WARM_UP, Solve, check_energy, obstacle, solve, solve_on_hosts, warm_hosts
from sigma import our_seconds
from threadpoolctl import threadpool_limits
from transfer import Cost, transfer_cost

from qdflow.base.resources import Resources, format_bytes
from qdflow.fci.chunks.route import route_of
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.partition.partitioner import Partitioner
from qdflow.fci.sigma.cost import sigma_cost
from qdflow.fci.space import HAMILTONIAN, SPIN_SQUARED
from qdflow.fci.vectors.problem import Problem, Terms
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.methods.fci.spreading import Network, product_seconds
from qdflow.model.point import Point
from qdflow.model.sectors.sector import Sector
from qdflow.sweep.planning.plan import plan

CORES = len(os.sched_getaffinity(0))
NODE_CORES, LINK = 64, 100e9 / 8
SHELLS, REPEATS = sized((10, 1), (6, 1))
SHAPED = 60e6  # bytes a second, which makes the transfer the longer part
# Besides its iterations a solve makes this many products' worth of passes in single precision: one renewal and the
# last product in double, the spin, and the densities, which only read.
OTHER_PASSES = 6


class Traffic(NamedTuple):
    """In bytes, of one product in single precision."""

    in_all: float
    busiest: float  # rows are fetched first and go back later, so a link's two directions do not even each other out


def traffic_of(sector: Sector, hosts: int) -> Traffic:
    equal, (fetched, served) = np.full(hosts, 1 / hosts), np.zeros((2, hosts))
    partition = Partitioner(sector, np.arange(hosts), hosts).split(equal, equal)
    tables = build_tables(sector, partition.portion(0))
    for host in range(hosts):
        route = route_of(tables.for_other_work(partition.portion(host)), partition, host, host, 1, ())
        fetched[host] = 4 * route.inputs.elements
        for message in route.inputs.messages:
            served[message.shard] += 4 * (message.place.stop - message.place.start)
    return Traffic(2 * fetched.sum(), 2 * max(fetched.max(), served.max()))


def network_of(link: float, cost: Cost) -> Network:
    """One process runs Python on one thread at a time, which bounds it however many cores it has."""
    return Network(min(link, 1e9 / max(cost.gil_seconds_per_gb, 1e-9)), cost.core_seconds_per_gb / 1e9)


def setup_seconds(point: Point) -> float:
    """What every worker does for itself: the tables, the mean field, and the operators in two sets of orbitals."""
    integrals = compute_integrals(point.hamiltonian.orbital_set.shells, point.basis.interaction)

    def set_up() -> None:
        problem = Problem(build_tables(point.sector), integrals, 1.0, 1.0)
        turned = Terms(problem, problem.mean_field_orbitals())
        turned.diagonal(HAMILTONIAN)
        for term in (HAMILTONIAN, SPIN_SQUARED):
            turned.operator(term, single=True)
        Terms(problem).operator(HAMILTONIAN)

    return best_seconds(set_up)


class Parts(NamedTuple):
    """In seconds of one core."""

    product: float
    setup: float
    rest: float  # of a solve on one worker, which is mostly vector algebra
    passes: int
    crowding: float  # the factor by which a core is slower while all the others work too


def parts_of(point: Point) -> Parts:
    product, setup = our_seconds(point.sector, 1, single=True), setup_seconds(point)
    crowding = CORES * our_seconds(point.sector, CORES, single=True) / product
    with warm_hosts(1) as one:
        alone = typical(partial(solve, one.client, **DOT, shells=SHELLS))
    passes = alone.row["iterations"] + OTHER_PASSES
    rest = max(alone.seconds - passes * product - setup, 0)
    return Parts(product, setup, rest, passes, crowding)


def solve_seconds(parts: Parts, hosts: int, idle: Solve, traffic: Traffic, network: Network) -> float:
    """`idle` is a solve on all hosts that is so small that only its rounds take time. The hosts share the cores."""
    cores, rounds = min(1.0, CORES / hosts), idle.seconds / (idle.row["iterations"] + OTHER_PASSES)
    product = product_seconds(parts.crowding * parts.product / hosts, traffic.busiest, cores, network)
    return parts.passes * (product + rounds) + parts.crowding * (parts.rest / hosts + parts.setup) / cores


def typical(run: Callable[[], Solve]) -> Solve:
    return sorted((run() for _ in range(REPEATS)), key=lambda each: each.seconds)[REPEATS // 2]


def try_on_namespaces() -> None:
    """On an unshaped link the probe is as fast as one core at each end allows, which gives the cost of a byte."""
    point = Point.of("fci", 6, SHELLS, interaction="effective")
    parts = parts_of(point)
    print(f"6 in {SHELLS}: " + ", ".join(f"{name} {value:.3g}" for name, value in parts._asdict().items()))
    print("hosts       link      probe  measured    model  model / measured")
    for count in sized((2, 4, 8), (2,)):
        with warm_hosts(count) as hosts:
            idle, traffic = solve(hosts.client, **WARM_UP, chunks=count), traffic_of(point.sector, count)
            per_byte = 1 / median(hosts.client.ask("bandwidth") for _ in range(3))
            for rate in sized((None, SHAPED), (SHAPED,)):
                run = typical(partial(solve_on_hosts, hosts, rate, **DOT, shells=SHELLS))
                check_energy(run.row)
                bandwidth = hosts.client.ask("bandwidth") if rate else 1 / per_byte
                model = solve_seconds(parts, count, idle, traffic, Network(bandwidth, per_byte))
                link = f"{format_bytes(rate)}/s" if rate else "unshaped"
                figures = f"{run.seconds:7.2f} s {model:6.2f} s {model / run.seconds:9.2f}"
                print(f"{count:5} {link:>10} {format_bytes(bandwidth):>8}/s {figures}", flush=True)


def project(cost: Cost) -> None:
    small, large = Point.of("fci", 12, sized(6, 4)).sector, Point.of("fci", 12, sized(7, 5))
    scale = sigma_cost(large.sector).single_seconds / sigma_cost(small).single_seconds
    kernels, network = scale * our_seconds(small, 1, single=True), network_of(LINK, cost)
    print(f"12 electrons: {kernels:.0f} core seconds for a product, {format_bytes(network.bandwidth)}/s from a node")
    print("nodes  arithmetic   moved  transfer  product  memory")
    for nodes in sized((16, 32, 64), (4,)):
        traffic = traffic_of(large.sector, nodes)
        seconds = product_seconds(kernels / nodes, traffic.busiest, NODE_CORES, network)
        memory = plan([large], Resources(nodes, NODE_CORES, 10**12), chunks=nodes)[0].cost.memory
        print(
            f"{nodes:5} {kernels / nodes / NODE_CORES:9.2f} s {format_bytes(traffic.in_all):>7} "
            f"{traffic.busiest / network.bandwidth:7.2f} s {seconds:6.2f} s  {format_bytes(memory)}",
            flush=True,
        )


def main() -> None:
    threadpool_limits(1)
    cost = transfer_cost(tls=True)
    print(f"{hardware()}: {cost.core_seconds_per_gb:.2f} core seconds a GB, {cost.gil_seconds_per_gb:.3f} with the GIL")
    if reason := obstacle():
        print(f"The model is not tried on namespaces: {reason}")
    else:
        try_on_namespaces()
    project(cost)


if __name__ == "__main__":
    main()

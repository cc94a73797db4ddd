"""One-body density matrices: <a+_p a_q> = sum_K <c| a+_p |K> <K| a_q |c>.

They join only orbitals of one label. `next_alike[p]` is the next orbital with the label of p, or -1, and only the
elements with p <= q are filled. `rows` has the address of each row of the vector.
"""

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.density.gather_kernels import PLUS, OrbitalLookups, fill_panel, link_sign
from qdflow.fci.determinants.strings import TwoRemoved
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.native.jit import kernel
from qdflow.native.lanes import LANE_BYTES, LANES, fma, load, peek, splat, total


@kernel
def spin_up_density(
    units: Ints, rows: Ints, layout: VectorLayout, links: Ints, blocks_reached: Ints, next_alike: Ints, density: Floats
) -> None:
    """Dot products of whole rows, for `units` of (class, first K, count)."""
    first_row, widths = layout.first_row, layout.widths
    for unit in range(len(units)):
        for string in range(units[unit, 1], units[unit, 1] + units[unit, 2]):
            for p in range(len(next_alike)):
                block, q = blocks_reached[units[unit, 0], p], p
                while q >= 0 and links[string, p]:
                    first, second = links[string, p], links[string, q]
                    if second:
                        left, right = rows[first_row[block] + (first >> 2)], rows[first_row[block] + (second >> 2)]
                        end, sums = left + 8 * widths[block], splat(0.0)
                        while left + LANE_BYTES <= end:
                            sums = fma(load(left), load(right), sums)
                            left, right = left + LANE_BYTES, right + LANE_BYTES
                        dot = total(sums)
                        while left < end:
                            dot += peek(left) * peek(right)
                            left, right = left + 8, right + 8
                        density[p, q] += link_sign(first) * link_sign(second) * dot
                    q = next_alike[q]


@kernel
def spin_down_density(
    units: Ints,
    rows: Ints,
    widths: Ints,
    class_starts: Ints,
    links: Ints,
    classes_left: Ints,
    next_alike: Ints,
    lanes: Ints,
    panel: int,
    density: Floats,
) -> None:
    """For `units` of (block, first row, rows). Emptying p takes a block's strings to `classes_left[block, p]`."""
    for unit in range(len(units)):
        block, end = units[unit, 0], units[unit, 1] + units[unit, 2]
        for row in range(units[unit, 1], end, LANES):
            for lane in range(LANES):
                lanes[lane] = rows[row + lane] + PLUS if row + lane < end else panel
            fill_panel(panel, widths[block], lanes)
            for p in range(len(next_alike)):
                left, q = classes_left[block, p], p
                while q >= 0 and left >= 0:
                    sums = splat(0.0)
                    for string in range(class_starts[left], class_starts[left + 1]):
                        first, second = links[string, p], links[string, q]
                        product = load(panel + (first >> 2) * LANE_BYTES) * load(panel + (second >> 2) * LANE_BYTES)
                        sums = fma(splat(link_sign(first) * link_sign(second)), product, sums)
                    density[p, q] += total(sums)
                    q = next_alike[q]


@kernel
def polarised_density(
    units: Ints, rows: Ints, lists: TwoRemoved, lookups: OrbitalLookups, d: Floats, density: Floats
) -> None:
    """(N - 1) <a+_p a_q> = sum_Kr d[r, p] d[r, q], with d[r, p] = <K| a_p a_r |c>, for `units` of (0, first K, count).

    A fully polarised sector has no table of the strings with one electron removed. `d` comes and is left as zeros.
    """
    _, pair_class, starts, links, pairs = lists
    next_alike, _, pair_starts, pair_orbitals, _ = lookups
    for unit in range(len(units)):
        for string in range(units[unit, 1], units[unit, 1] + units[unit, 2]):
            first_pair = pair_starts[pair_class[string]]
            for entry in range(starts[string], starts[string + 1]):
                r, p = pair_orbitals[first_pair + pairs[entry], 0], pair_orbitals[first_pair + pairs[entry], 1]
                d[r, p] = link_sign(links[entry]) * peek(rows[links[entry] >> 2])
                d[p, r] = -d[r, p]
            for entry in range(starts[string], starts[string + 1]):
                for side in range(2):
                    pair = first_pair + pairs[entry]
                    r, p = pair_orbitals[pair, side], pair_orbitals[pair, 1 - side]
                    q, own = int(p), d[r, p]
                    while q >= 0:
                        density[p, q] += own * d[r, q]
                        q = next_alike[q]
            for entry in range(starts[string], starts[string + 1]):
                r, p = pair_orbitals[first_pair + pairs[entry], 0], pair_orbitals[first_pair + pairs[entry], 1]
                d[r, p] = d[p, r] = 0.0

"""The sizes that the kernels work in. Planning needs them too, and should not have to import numba."""

ROWS_PER_UNIT = 8  # the lanes of a vector register; in single precision, two units go together
SINGLE_LANES = 2 * ROWS_PER_UNIT
COLUMNS_PER_UNIT = 32  # several cache lines of each row at a time
NARROW = 4  # blocks with fewer columns than this would leave most lanes empty
TILE = 3  # output pairs per pass: 3 pairs x 2 halves x 8 lanes fill twelve 256-bit registers, or six of 512

# Large blocks of integrals outgrow the caches, so each element that is read must serve more than one set of lanes.
ABREAST = 4  # panels that go through the product together
LONG_LIST = 96  # pairs, from which the terms of one spin do that
LARGE_BLOCK = 512  # likewise for opposite spins
LIST_DEPTH = 1024  # input pairs at a time, so that D stays in the second-level cache
BLOCK_DEPTH, BLOCK_STRINGS = 512, 8  # likewise for opposite spins, and the K at a time

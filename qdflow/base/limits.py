"""Bounds on input, far above real use, so that a slip is refused at once and not by running out of memory."""

MOST_POINTS = 200_000  # in one sweep
MOST_SHELLS = 40
MOST_ENERGY_CUT = 60
MOST_ELECTRONS = MOST_SHELLS * (MOST_SHELLS + 1)
MOST_STATES = 500
MOST_SAMPLES = 100_001  # of an evolution
MOST_STEPS_IN_TIME = 200_000  # unless max_iterations says otherwise
MOST_TEXT_BYTES = 10_000_000  # of a sweep file or a profile
MOST_FILE_SHELLS = 20  # of a file of integrals, read or written
MOST_INTEGRAL_BYTES = 1_000_000_000
LARGEST_MAGNITUDE = 1e6  # of omega, strength, omega_c and zeeman
SMALLEST_OMEGA = 1e-6
SMALLEST_TOLERANCE = 1e-12
MOST_WELL_ORBITALS = 300  # outside the circular parabola
MOST_FORMULA_LETTERS = 4000
MOST_FORMULA_DEPTH = 200
MOST_POTENTIAL_BYTES = 300_000_000  # of a well's file
MOST_TABLE_POINTS = 4_000_000  # in the plane of a well
MOST_FCIDUMP_ORBITALS = 128

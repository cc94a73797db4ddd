"""Where a drive leads the electrons, whatever their basis holds.

`scout.py` follows their main orbitals on an even grid, the `sheet.py`, under the `kicks.py` of the drive. That is exact
for one electron, and a mean field for more. `cover.py` makes orbitals of what it finds, and `curves.py` compares two
evolutions.
"""

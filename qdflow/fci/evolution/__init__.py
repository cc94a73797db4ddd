"""Following a state in time, under a one-body potential that changes.

`symmetry` finds the labels that the drive leaves, and `few` or `many` takes the states to vectors of that larger
sector. `propagator` then steps through time on them, through the same `Space` as the eigensolvers.

Where a drive breaks M, `blocks` keeps the blocks of M apart instead, and `one_body` leads from one to another. `series`
steps through time on those, and `merging` takes them to the larger sector and back, for checkpoints.
"""

"""Following a state in time, under a one-body potential that changes.

`symmetry` finds the labels that the drive leaves, and `embedding` takes the states to that larger sector. `propagator`
then steps through time on the same `Space` as the eigensolvers, whose vectors are those of `few` or of `many`.
"""

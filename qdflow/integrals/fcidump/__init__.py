"""Any Hamiltonian, from a file in Knowles and Handy's format FCIDUMP or from a user's arrays.

Its elements are turned to the eigenvectors of its one-body part, after which it is an orbital set like any other. A
file without 8-fold symmetry has a second matrix between pairs, which changes sign when a pair is reversed.
"""

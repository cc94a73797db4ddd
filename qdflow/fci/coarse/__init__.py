"""A second level for Davidson's preconditioner: H itself among the determinants of the lowest orbitals.

In a soft dot the diagonal is a poor guide to the low states, and those are what a search spends its products on. In
mean-field orbitals they lie mostly in a coarse sector that has a few hundredths of the determinants. There the
correction solves (H - shift) t = r, by a few cheap products. Elsewhere it divides by the diagonal as before.

Both parts are positive, so any part of a lower state in the vector still grows. Only the path of the search changes:
it starts from a random vector, and is judged by the residual of the whole H.
"""

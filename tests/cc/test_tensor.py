import numpy as np
import pytest

from qdflow.cc.layout import layout_of
from qdflow.cc.tensor import Einsum, Tensor, block_indices
from qdflow.model.orbitals.labels import LabelRule

AXES = {"ijkl": (-1, 0, 0, 1), "abcd": (-3, -2, -1, -1, 0, 2, 2), "pq": ()}
EINSUM = Einsum(AXES, LabelRule())


def random_tensor(letters, seed):
    layout = EINSUM.layout(letters)
    return Tensor(layout, np.random.default_rng(seed).normal(size=layout.size))


def dense(tensor):
    array = np.zeros([len(axis) for axis in tensor.layout.axes])
    for charge in tensor.layout.blocks:
        array[block_indices(tensor.layout, charge)] = tensor.block(charge)
    return array


def random_matrix(letters):
    rows, columns = (EINSUM.layout(letter * 4).axes[0] for letter in letters)
    return np.equal.outer(rows, columns) * np.random.default_rng(5).normal(size=(len(rows), len(columns)))


def test_a_tensor_holds_exactly_the_elements_that_conserve_m():
    a, i = np.array(AXES["abcd"]), np.array(AXES["ijkl"])
    allowed = np.equal.outer(np.add.outer(a, a), np.add.outer(i, i))
    np.testing.assert_array_equal(dense(random_tensor("abij", 0)) != 0, allowed)
    assert layout_of((AXES["pq"],) * 4, (1, 1, -1, -1), LabelRule()).size == 0


@pytest.mark.parametrize(
    ("operation", "spec"),
    [
        ("product", "abkl,klij->abij"),
        ("product", "adli,dckl->aick"),
        ("product", "acik,kbcj->jbia"),
        ("overlap", "adkl,cdkl->ca"),
        ("overlap", "cdkl,ilcd->ki"),
        ("transform", "abkj,ki->abij"),
        ("transform", "abij,kb->kaji"),
        ("trace", "acik,kc->ai"),
        ("trace", "acki,kc->ia"),
    ],
)
def test_contractions_equal_numpy(operation, spec):
    first, second = spec.split("->")[0].split(",")
    left, right = random_tensor(first, 1), random_tensor(second, 2) if len(second) == 4 else random_matrix(second)
    result = getattr(EINSUM, operation)(spec, left, right)
    expected = np.einsum(spec, dense(left), dense(right) if len(second) == 4 else right)
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(dense(result) if isinstance(result, Tensor) else result, expected, atol=1e-12)

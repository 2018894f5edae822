"""The dominant eigenvalue and its vectors, for a matrix that is not negative off its diagonal.

The life cycle is first cut into classes of stages that all lead to one another. The eigenvalues
are those of the classes, and in each the one with the largest real part is real and simple. So the
right root is found where others have the same modulus, and zeros in the vectors are exact.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse import csgraph, csr_array

from analysis.errors import InputError

Array = NDArray[np.float64]
Stages = NDArray[np.intp]

_TIE = 1e-11
_MOST_ITERATIONS = 2000


@dataclass(frozen=True)
class Spectrum:
    """`right` and `left` sum to 1, and are None where they are not unique.

    `leading` are the classes that have the dominant `root`. `others` are the other eigenvalues.
    """

    root: float
    right: Array | None
    left: Array | None
    others: NDArray[np.complex128]
    classes: list[Stages]
    leading: list[Stages]

    @property
    def sensitivities(self) -> Array | None:
        """The root's derivative by each entry, which exists if only one class has the root."""
        if len(self.leading) > 1 or self.left is None or self.right is None:
            return None
        return np.outer(self.left, self.right) / (self.left @ self.right)


def find_classes(matrix: Array) -> list[Stages]:
    count, labels = csgraph.connected_components(csr_array(matrix != 0), connection="strong")
    return sorted((np.flatnonzero(labels == label) for label in range(count)), key=min)


def find_spectrum(matrix: Array) -> Spectrum:
    classes = find_classes(matrix)
    blocks = [matrix[np.ix_(stages, stages)] for stages in classes]
    values, pivots = [], []
    for stages, block in zip(classes, blocks, strict=True):
        own, left = linalg.eig(_levelled(block), left=True, right=False)
        values.append(own)
        # The stage that holds the most reproductive value is the safest to solve the rest from.
        pivots.append(int(stages[np.abs(left[:, own.real.argmax()]).argmax()]))
    roots = np.array([own.real.max() for own in values])
    best = roots.argmax()
    tied = np.flatnonzero(roots >= roots[best] - _TIE * np.abs(values[best]).max())
    starts, root = [pivots[i] for i in tied], float(roots[best])
    every = np.concatenate(values)
    return Spectrum(
        root, _vector(matrix, root, starts), _vector(matrix.T, root, starts),
        np.delete(every, every.real.argmax()), classes, [classes[i] for i in tied],
    )  # fmt: skip


def _levelled(block: Array) -> Array:
    """A class in units of its stable stages, in which every row sums to the dominant root.

    An eigenvalue routine can be far off for a long life cycle whose survival varies widely. The
    root always lies between the least and the greatest row sum, so Noda's iteration, which brings
    those together, also proves it.
    """
    block = linalg.lapack.dgebal(block, scale=1)[0]
    for _ in range(_MOST_ITERATIONS):
        sums, scale = block.sum(axis=1), np.abs(block).sum(axis=1).max()
        if np.ptp(sums) <= 1e-12 * scale:
            return block
        shifted = (sums.max() + 1e-14 * scale) * np.eye(len(block)) - block
        units = np.abs(np.linalg.solve(shifted, np.full(len(block), scale)))
        block = block * (units / units[:, None])
    raise InputError("The matrix's entries differ too much in size to find λ. Merge some stages.")


def _vector(matrix: Array, root: float, starts: list[int]) -> Array | None:
    """The eigenvector lives on what follows a leading class that leads to no other such class."""
    graph = csr_array(matrix.T != 0)
    reached = [csgraph.breadth_first_order(graph, i, return_predecessors=False) for i in starts]
    last = [stages for stages in reached if not np.isin(stages[1:], starts).any()]
    if len(last) > 1:
        return None
    start, rest = last[0][0], last[0][1:]
    vector = np.zeros(len(matrix))
    vector[start] = 1
    system = root * np.eye(len(rest)) - matrix[np.ix_(rest, rest)]
    # With these weights the solver swaps no rows, which keeps even tiny shares accurate.
    weights = np.abs(np.linalg.solve(system.T, np.ones(len(rest))))
    weights[~((weights > 0) & (weights < 1e200))] = 1
    vector[rest] = np.abs(np.linalg.solve(system * weights[:, None], matrix[rest, start] * weights))
    return vector / vector.sum()


def find_phases(block: Array) -> Stages:
    """Each stage's place in the cycle of one class. All are 0 unless the class is periodic.

    The period is the greatest common divisor of the lengths of the loops.
    """
    links = block != 0
    depth = csgraph.shortest_path(csr_array(links), unweighted=True, indices=0).astype(int)
    first, second = np.nonzero(links)
    return depth % (math.gcd(*np.unique(depth[first] + 1 - depth[second]).tolist()) or 1)

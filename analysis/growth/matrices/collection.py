"""Read several matrices of one life cycle."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from analysis.errors import InputError
from analysis.growth.matrices.model import MatrixModel
from analysis.growth.matrices.reading import Array, MatrixSource, in_order_of, read_square

Matrices: TypeAlias = (
    Sequence[MatrixSource | MatrixModel] | Mapping[str, MatrixSource | MatrixModel] | Array
)
_MANY = (Sequence, Mapping, np.ndarray)


@dataclass(frozen=True)
class Collection:
    """`values` is a stack of matrices, all in the order of `stages`."""

    names: list[str]
    values: Array
    stages: tuple[str, ...]
    continuous: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_collection(
    matrices: Matrices, continuous: bool, transpose: bool, reading: Mapping[str, Any]
) -> Collection:
    if isinstance(matrices, str) or not isinstance(matrices, _MANY) or len(matrices) < 2:
        raise InputError("Give two or more matrices with the same stages.")
    if isinstance(matrices, Mapping):
        names, sources = list(map(str, matrices)), list(matrices.values())
    else:
        sources = list(matrices)
        names = _names(sources)
    kinds = {source.continuous for source in sources if isinstance(source, MatrixModel)}
    if len(kinds | ({True} if continuous else set())) > 1:
        raise InputError("The matrices must all be in discrete time, or all in continuous time.")
    continuous = continuous or True in kinds
    squares = []
    for name, source in zip(names, sources, strict=True):
        if isinstance(source, MatrixModel):
            square = source._square
        else:
            square = read_square(
                source, continuous=continuous, transpose=transpose, reading=reading
            )
        is_file = isinstance(source, str | os.PathLike)
        squares.append(square if is_file else replace(square, name=f"Matrix {name}"))
    first = next((square for square in squares if square.labelled), squares[0])
    values = [in_order_of(square, first.stages, first.labelled, first.name) for square in squares]
    notes = tuple(f"{square.name}: {note}" for square in squares for note in square.notes)
    warnings = tuple(warning for square in squares for warning in square.warnings)
    return Collection(names, np.array(values), first.stages, continuous, notes, warnings)


def _names(sources: list[Any]) -> list[str]:
    """The shortest names that tell the matrices apart."""
    if all(isinstance(source, str | os.PathLike) for source in sources):
        for names in ([Path(source).stem for source in sources], list(map(str, sources))):
            if len(set(names)) == len(names):
                return names
    return [str(i + 1) for i in range(len(sources))]

"""The base of results whose every field is an array with a row for each window."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray


class ByWindow:
    def __getitem__(self, which: slice | NDArray[np.intp]) -> Self:
        return type(self)(*(rows[which] for rows in vars(self).values()))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))

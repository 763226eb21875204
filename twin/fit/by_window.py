"""The base of results whose every field has a row for each window."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


class ByWindow:
    def __getitem__(self, which: slice | NDArray[np.intp | np.bool_]) -> Self:
        return type(self)(*(rows[which] for rows in vars(self).values()))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        fields: list[list[Any]] = [[vars(part)[name] for part in parts] for name in vars(parts[0])]
        return cls(
            *(each[0].joined(each) if isinstance(each[0], ByWindow) else np.concatenate(each) for each in fields)
        )

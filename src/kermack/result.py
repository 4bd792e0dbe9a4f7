"""What every result has: a table, a dictionary, warnings, and a readable form."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.errors import InputError
from kermack.python_words import in_python

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from kermack.files import PathLike


@dataclass(frozen=True)
class Notice:
    """A warning about a result: a lasting `code`, and a `message` with the remedy."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {in_python(self.message)}"


class Result(ABC):
    """Base of every result.

    `warnings` are reasons to doubt the numbers. `notes` say what was assumed.
    """

    if TYPE_CHECKING:  # a result has these as fields or works them out on first use

        @property
        def warnings(self) -> tuple[Notice, ...]: ...

        @property
        def notes(self) -> tuple[str, ...]: ...

    @cached_property
    def table(self) -> pd.DataFrame:
        """The result as a pandas table, built on first use."""
        import pandas as pd

        return pd.DataFrame(self.as_columns())

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON-bound values, with None for what is undefined or unbounded."""
        warnings = [{"code": item.code, "message": item.message} for item in self.warnings]
        content = {**self._content(), "warnings": warnings, "notes": self.notes}
        return {key: plain(value) for key, value in content.items()}

    @abstractmethod
    def as_columns(self) -> dict[str, Any]:
        """The columns of `table`, by name."""

    def table_pieces(self) -> tuple[int, Iterable[dict[str, Any]]]:
        """The number of rows, and the columns of some at a time, for a table too large to hold."""
        columns = self.as_columns()
        return len(next(iter(columns.values()))), [columns]

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """The entries of `to_dict` that are this result's own."""

    @property
    @abstractmethod
    def sources(self) -> tuple[Path, ...]:
        """The files that the result was made from, which no output may replace."""

    def plot(
        self,
        path: PathLike | None = None,
        *,
        kind: str | None = None,
        ax: Any = None,
        log: bool = False,
    ) -> Figure:
        """Draw this result, as `kermack.plot` does."""
        from kermack.verbs.plot import plot

        return plot(self, path, kind=kind, ax=ax, log=log)

    def __repr__(self) -> str:
        from kermack.views import text

        return text.with_warnings(self)

    def _repr_html_(self) -> str:
        from kermack.views import notebook

        return notebook.of_result(self)


class NotSaved(InputError):
    """The work was done, and is in `result`."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def plain(value: Any) -> Any:
    """`value` in the types that JSON has. What is not finite becomes None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return value

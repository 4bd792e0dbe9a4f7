"""Where something stands in a model's text, for errors that point at it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from kermack.errors import InputError

_SHOWN = 100  # characters of a long line


@dataclass(frozen=True)
class Place:
    """A span of one line. A setting has no line number."""

    source: str
    line: int | None
    text: str
    start: int = 0
    end: int = 0

    def __str__(self) -> str:
        return self.source if self.line is None else f"{self.source}, line {self.line}"

    @property
    def brief(self) -> str:
        return f"a {self.source}" if self.line is None else f"line {self.line}"

    @property
    def code(self) -> str:
        """The line without its comment."""
        return self.text.split("#")[0].strip()

    def span(self, start: int, end: int) -> Place:
        return replace(self, start=start, end=end)

    def error(self, message: str) -> InputError:
        skip = max(0, self.start - _SHOWN // 2) if len(self.text) > _SHOWN else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[skip : skip + _SHOWN])
        lines = [f"{self}: {message}", f"    {shown.rstrip()}"]
        if self.end > self.start:
            lines.append(" " * (4 + self.start - skip) + "^" * min(self.end - self.start, _SHOWN))
        return InputError("\n".join(lines))

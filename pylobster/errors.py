"""What pylobster raises, and the located problems that an input error lists."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_MOST_LISTED = 200


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input. One that is not `fatal` is reported and the fit goes on."""

    message: str
    source: str = ""
    row: int | None = None
    column: str = ""
    fatal: bool = True

    def __str__(self) -> str:
        row = "" if self.row is None else f"row {self.row}"
        column = f"column {self.column}" if self.column else ""
        place = ", ".join(part for part in (self.source, row, column) if part)
        return f"{place}: {self.message}" if place else self.message


class InputError(ValueError):
    """Input that cannot be used. `problems` holds every cause that was found."""

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = [problems] if isinstance(problems, Problem) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_MOST_LISTED]]
        if len(self.problems) > _MOST_LISTED:
            lines.append(f"... and {len(self.problems) - _MOST_LISTED} more")
        return "\n".join(lines)


class FitError(RuntimeError):
    """Valid input on which the optimiser, the sampler or an engine failed."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that is not among `known`, with the nearest one that is.

    >>> unknown("setting", "lagg", ["lag", "ln_q"])
    "unknown setting 'lagg'; did you mean 'lag'?"
    """
    by_lower = {option.lower(): option for option in known}
    nearest = get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {by_lower[nearest[0]]!r}?"
    options = list(by_lower.values())
    listed = ", ".join(options[:30]) + (", ..." if len(options) > 30 else "")
    return f"unknown {kind} {name!r}; the choices are: {listed or 'none'}"

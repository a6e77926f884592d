"""A positional file, read as ADMB reads it: one value after another, ignoring comments."""

import math
import re
from pathlib import Path

import numpy as np

from pylobster.errors import InputError, Problem
from pylobster.inputs.grid import read_text

_CHECK_NUMBER = 12345


class Tokens:
    """Every error says which value was wanted and on which line the reader stood."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._tokens = [
            (token, number)
            for number, line in enumerate(read_text(path)[0].split("\n"), start=1)
            for token in re.findall(r"[^\s,]+", line.partition("#")[0])
        ]
        self._next = 0

    @property
    def exhausted(self) -> bool:
        return self._next >= len(self._tokens)

    @property
    def line(self) -> int:
        """That of the last value read."""
        return self._tokens[max(self._next - 1, 0)][1] if self._tokens else 1

    def problem(self, message: str, fatal: bool = True) -> Problem:
        return Problem(message, str(self.path), self.line, fatal=fatal)

    def word(self, what: str) -> str:
        if self.exhausted:
            raise InputError(self.problem(f"the file ends where {what} should be"))
        self._next += 1
        return self._tokens[self._next - 1][0]

    def number(self, what: str) -> float:
        token = self.word(what)
        try:
            value = float(token)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(self.problem(f"expected a number for {what}, found {token!r}"))
        return value

    def integer(self, what: str, low: int = -(10**6), high: int = 10**6) -> int:
        value = self.number(what)
        if not value.is_integer() or not low <= value <= high:
            raise InputError(self.problem(f"{value:g} cannot be {what}; {_LOST}"))
        return int(value)

    def numbers(self, count: int, what: str) -> list[float]:
        return [self.number(what) for _ in range(count)]

    def integers(self, count: int, what: str, low: int = -(10**6), high: int = 10**6) -> list[int]:
        return [self.integer(what, low, high) for _ in range(count)]

    def records(self, count: int, width: int, what: str) -> tuple[np.ndarray, list[int]]:
        """`count` records of `width` values, each starting a line, and the lines they are on."""
        rows, lines = [], []
        for number in range(1, count + 1):
            name, before = f"{what} {number} of {count}", self.line
            rows.append([self.number(name)])
            if self.line == before and number > 1:
                raise InputError(self.problem(f"{name} starts in the middle of a line; {_LOST}"))
            lines.append(self.line)
            rows[-1] += self.numbers(width - 1, name)
        return np.array(rows).reshape(count, width), lines

    def width_of_next_line(self) -> int:
        ahead = self._tokens[self._next :]
        return sum(line == ahead[0][1] for _, line in ahead)

    def check_number(self, after: str) -> None:
        token = self.word(f"the check number after {after}")
        if token != str(_CHECK_NUMBER):
            message = f"expected the check number {_CHECK_NUMBER} after {after}, found {token!r}"
            raise InputError(self.problem(f"{message}; {_LOST}"))

    def finish(self) -> None:
        if not self.exhausted:
            token = self.word("")
            raise InputError(self.problem(f"unexpected {token!r} after the end of the input"))


_LOST = "a value before this point is missing or extra"

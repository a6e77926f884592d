"""A diagnostic's verdict."""

from dataclasses import dataclass
from typing import Literal

from pylobster.support.errors import InputError

Result = Literal["pass", "warn", "fail", "n/a"]


class NotApplicableError(InputError):
    """A diagnostic that has no meaning for this model or this run."""


@dataclass(frozen=True)
class Finding:
    """`advice` is what to try, and is shown only if the result is warn or fail."""

    check: str
    result: Result
    reason: str
    advice: str = ""

    def row(self) -> dict[str, str]:
        advice = self.advice if self.result in ("warn", "fail") else ""
        return {"check": self.check, "result": self.result, "reason": self.reason, "advice": advice}


def grade(value: float, warn: float, fail: float) -> Result:
    """By whether `value` is above either limit. One that could not be computed fails.

    >>> grade(0.1, 0.2, 0.4), grade(0.3, 0.2, 0.4), grade(float("nan"), 0.2, 0.4)
    ('pass', 'warn', 'fail')
    """
    return "pass" if value <= warn else "warn" if value <= fail else "fail"


def grade_p(p_value: float) -> Result:
    return grade(-p_value, -0.01, -0.001)

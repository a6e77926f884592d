"""A study that passes or fails its run."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pylobster.report.blocks import Block, Section, Text
from pylobster.runs.run import Study
from pylobster.studies.findings import Finding

_TONES: dict[str, Any] = {"pass": "good", "warn": "warn", "fail": "bad", "n/a": "plain"}


def judged(
    title: str, findings: Sequence[Finding], blocks: Sequence[Block], **tables: pd.DataFrame
) -> Study:
    """A study that opens with its findings, and keeps them for `diagnose`."""
    rows = [finding.row() for finding in findings]
    texts = [
        Text(
            f"{row['check']}: {row['result']}. {row['reason']} {row['advice']}".strip(),
            _TONES[row["result"]],
        )
        for row in rows
    ]
    return Study(Section(title, [*texts, *blocks]), tables | {"findings": pd.DataFrame(rows)})

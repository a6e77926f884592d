"""The checks on every model's report see what they are meant to."""

import pandas as pd

from pylobster.report import plots
from pylobster.report.blocks import Section, Text, figure, table
from pylobster.report.document import Document
from tests.models.report_faults import faults


def test_each_kind_of_fault_is_found():
    drawing, (axis,) = plots.panels()
    axis.plot(range(200))
    axis.set_xticks(range(200))
    axis.set_ylabel("far out", labelpad=100)
    blocks = [
        figure(drawing, "A line."),
        table(pd.DataFrame({"q_ref_low": [1]}), "A table.", index=False),
        Text("It is nan in /home/someone/catch.csv, but natural mortality (M_male) is known."),
    ]
    found = faults(Document("", "", [], [Section("", blocks)]))
    expected = ["cut off", "no x label", "x ticks overprint", "q_ref_low in", "/home/ in", "nan in"]
    assert len(found) == len(expected)
    assert all(words in fault for words, fault in zip(expected, found, strict=True))

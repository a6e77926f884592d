"""Sections as one self-contained page."""

from collections.abc import Sequence

import jinja2

from pylobster.report.blocks import Section, Text

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("pylobster.report"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_page(
    title: str,
    subtitle: str,
    notices: Sequence[Text],
    sections: Sequence[Section],
    simulated: bool = False,
) -> str:
    """The HTML. With `simulated`, the title and every caption say that the data are simulated."""
    if simulated and "simulated" not in title.lower():
        title += " (simulated data)"
    return TEMPLATES.get_template("report.html").render(
        title=title,
        subtitle=subtitle,
        notices=notices,
        sections=[section for section in sections if section.blocks],
        simulated="Simulated data. " if simulated else "",
    )

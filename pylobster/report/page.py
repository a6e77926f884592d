"""A document as one self-contained HTML page."""

import jinja2

from pylobster.report.document import Document

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("pylobster.report"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_page(document: Document) -> str:
    return TEMPLATES.get_template("report.html").render(document=document)

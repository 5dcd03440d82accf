"""Sections as HTML. The templates escape everything that they are given."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from sparsemirt.present.blocks import Section, printable

_CODE = re.compile(r"(?<![^\s(])`([^`]+)`(?![^\s.,:;)])")


def render(template: str, sections: list[Section], **values: Any) -> str:
    return _environment().get_template(template).render(sections=sections, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("sparsemirt.present"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.filters["code_spans"] = lambda text: _CODE.split(printable(text))
    environment.tests["kind"] = lambda block, name: type(block).__name__ == name
    return environment

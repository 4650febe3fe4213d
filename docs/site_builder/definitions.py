"""A Sphinx extension that tells the search where each argument, column and flag is defined.

A docstring defines the names in its sections Parameters and Attributes. In the manual, a table
defines the names in its first column, if that column's title starts with one of three words:

    | Flag of `sojourn sweep` | ...           gives the index entry --force
    | Column of the counterparties | ...      gives the column counterparties.pd
    | Parameter of the scenario | ...         gives the parameter scenario.sigma

Sphinx's search splits an object's name at each hyphen, and takes an index entry whole. That is why
a flag is an entry, and the other names are objects.
"""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.domains import ObjType
from sphinx.util.nodes import make_id

_KIND_OF_SECTION = {"Parameters": "argument", "Attributes": "attribute"}
_KINDS = (*_KIND_OF_SECTION.values(), "column", "parameter")
_TITLE = re.compile(r"(?P<kind>Flag|Column|Parameter)s? of .*?(?P<owner>[\w.]+)")
_FLAG = re.compile(r"(?<!\S)--?[A-Za-z][\w-]*")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _add_kinds)
    app.connect("doctree-read", _define_from_docstrings)
    app.connect("doctree-read", _define_from_tables)


def _add_kinds(app: Sphinx) -> None:
    for kind in _KINDS:
        app.env.domains.standard_domain.add_object_type(kind, ObjType(kind, searchprio=2))


def _define_from_docstrings(app: Sphinx, page: nodes.document) -> None:
    for field in page.findall(nodes.field):
        heading, body = field.children
        kind = _KIND_OF_SECTION.get(heading.astext())
        if kind is None:
            continue
        signature = field.parent.parent.parent[0]  # above the list of fields, and the description
        owner = f"{signature['module']}.{signature['fullname']}"
        for term in body.findall(nodes.term):
            for name in re.findall(r"\w+", term.astext()):
                _define(app, page, term, kind, f"{owner}.{name}")


def _define_from_tables(app: Sphinx, page: nodes.document) -> None:
    for table in page.findall(nodes.table):
        header, *rows = table.findall(nodes.row)
        title = _TITLE.fullmatch(header[0].astext())
        if title is None:
            continue
        for row in rows:
            code = " ".join(each.astext() for each in row[0].findall(nodes.literal))
            for flag in _FLAG.findall(code):
                entry = ("single", flag, _anchor(app, page, row, flag), "main", None)
                row[0].append(addnodes.index(entries=[entry]))
            if title["kind"] != "Flag":
                for name in re.findall(r"\w+", _FLAG.sub("", code)):
                    _define(app, page, row, title["kind"].lower(), f"{title['owner']}.{name}")


def _define(app: Sphinx, page: nodes.document, place: nodes.Element, kind: str, name: str) -> None:
    anchor = _anchor(app, page, place, name)
    app.env.domains.standard_domain.note_object(kind, name, anchor, location=place)


def _anchor(app: Sphinx, page: nodes.document, place: nodes.Element, name: str) -> str:
    """The anchor of a row or a term. One that defines several names is called after the first."""
    if not place["ids"]:
        place["ids"].append(make_id(app.env, page, term=name))
        page.set_id(place)
    return place["ids"][0]

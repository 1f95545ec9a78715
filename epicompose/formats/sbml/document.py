"""Opening an SBML file safely: no entities, stated limits, and no error that could change a result passed over."""

import os
import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from epicompose.errors import FormatError, LimitExceeded
from epicompose.formats.text.decoding import decode, read_bytes
from epicompose.recovery.system import place

MAX_BYTES = 64_000_000
MAX_NESTING = 400  # of XML elements; libSBML recurses on them, and writes a long sum as one bracket per term

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_DECORATIVE = ("layout", "render", "groups", "req")
# Faults in notes, annotations, units and drawings, and a missing attribute that says nothing about the rates.
_HARMLESS = re.compile(
    r"package '(?:layout|render)\w*'|required attribute '(?:reversible|fast|constant)'|'(?:metaid|sboTerm)'",
    re.IGNORECASE,
)
_HARMLESS_NUMBERS = {*range(10307, 10314), *range(10401, 10405), *range(10501, 10806), 20203, 20409, 21103, 21123}


def libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise FormatError(
            "Reading SBML needs python-libsbml. Install it with: pip install 'epicompose[sbml]'."
        ) from None
    return libsbml


def read_xml(path: str | os.PathLike[str]) -> tuple[str, Element]:
    """The file's text and its root element."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    declared = _ENCODING.match(data[:200])
    encoding = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), decode(data, str(path), encoding))
    return text, tree_of(text, str(path))


def tree_of(text: str, origin: str) -> Element:
    parser, builder, depth = expat.ParserCreate(namespace_separator="}"), TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_NESTING:
            raise LimitExceeded(
                f"{place(origin, parser.CurrentLineNumber)}: elements are nested more than {MAX_NESTING} deep. "
                "Split the formula into assignment rules."
            )
        package = _PACKAGE.match(tag) or next(filter(None, map(_PACKAGE.match, attributes if depth > 1 else ())), None)
        if package and package[1] not in _DECORATIVE:
            raise FormatError(
                f"{place(origin, parser.CurrentLineNumber)}: the model uses the SBML package {package[1]!r}, which is "
                "not supported. Export it as core SBML; a hierarchical model must be flattened."
            )
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_doctype(*_: Any) -> None:
        raise FormatError(
            f"{place(origin, parser.CurrentLineNumber)}: the file has a DOCTYPE, which could declare an entity; "
            "entities are never resolved. SBML needs none, so delete it."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise FormatError(
            f"{place(origin, error.lineno)}: this is not well-formed XML ({expat.ErrorString(error.code)}). "
            "Download or export the file again."
        ) from None
    root = builder.close()
    if local_name(root) != "sbml":
        raise FormatError(f"{origin} is XML, but its root is <{local_name(root):.40}>, not <sbml>. Export it as SBML.")
    return root


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def document_of(text: str, origin: str) -> Any:
    """libSBML's document, for a text that `read_xml` has passed."""
    document = libsbml().readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for error in map(document.getError, range(document.getNumErrors())):
        harmless = error.getErrorId() in _HARMLESS_NUMBERS or error.getPackage() in _DECORATIVE
        detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
        if (error.isError() or error.isFatal()) and not harmless and not _HARMLESS.search(detail):
            raise FormatError(
                f"{place(origin, error.getLine())}: this is not valid SBML: {detail[:300].rstrip('.')} "
                f"(rule {error.getErrorId()}). Correct it, or export the file again."
            )
    if document.getModel() is None:
        raise FormatError(f"{origin} holds no <model>. Export the file again.")
    return document

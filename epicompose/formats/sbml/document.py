"""Opening an SBML file safely: no entities, stated limits, and no error that could change a result passed over."""

from __future__ import annotations

import re
from types import ModuleType
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from epicompose.errors import FormatError, LimitExceeded
from epicompose.formats.text.decoding import decode
from epicompose.formats.text.files import FilePath, read_bytes
from epicompose.recovery.system import location

if TYPE_CHECKING:
    import libsbml

MAX_BYTES = 64_000_000
MAX_NESTING = 400  # of XML elements; libSBML recurses on them, and writes a long sum as one bracket per term

XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_ANY_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_LONGEST_DECLARATION = 200  # bytes; ample for a version and an encoding

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_DECORATIVE_PACKAGES = ("layout", "render", "groups", "req")

# Faults in notes, annotations, units and drawings, and a missing attribute that says nothing about the rates.
_HARMLESS_RULES = {*range(10307, 10314), *range(10401, 10405), *range(10501, 10806), 20203, 20409, 21103, 21123}
# libSBML has one rule for all the attributes of an element, and says only in its message which is at fault.
_HARMLESS_DETAILS = re.compile(
    r"package '(?:layout|render)\w*'|required attribute '(?:reversible|fast|constant)'|'(?:metaid|sboTerm)'",
    re.IGNORECASE,
)


def load_libsbml() -> ModuleType:
    try:
        import libsbml
    except ImportError:
        raise FormatError(
            "Reading SBML needs python-libsbml. Install it with: pip install 'epicompose[sbml]'."
        ) from None
    return libsbml


def local_name(element: Element) -> str:
    """An element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def read_xml(path: FilePath) -> tuple[str, Element]:
    """The file's text, without its XML declaration but with every line in its place; and its root element."""
    origin = str(path)
    data = read_bytes(path, max_bytes=MAX_BYTES)
    text = decode(data, origin, _declared_code_page(data))
    text = _ANY_DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    root = _GuardedParser(origin).parse(text)
    if local_name(root) != "sbml":
        raise FormatError(f"{origin} is XML, but its root is <{local_name(root):.40}>, not <sbml>. Export it as SBML.")
    return text, root


def _declared_code_page(data: bytes) -> str | None:
    """The declared encoding, unless it is a UTF: `decode` tells those apart from the bytes themselves."""
    declared = _DECLARED_ENCODING.match(data[:_LONGEST_DECLARATION])
    if not declared:
        return None
    encoding = declared[1].decode()
    return None if encoding.lower().startswith("utf") else encoding


class _GuardedParser:
    """Builds an element tree, and stops at a DOCTYPE, deep nesting or a package that would change the meaning."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.depth = 0
        #: the tags and attributes already seen to be in no package
        self.core_names: set[str] = set()
        self.builder = TreeBuilder()
        self.parser = expat.ParserCreate(namespace_separator="}")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.builder.data
        self.parser.StartDoctypeDeclHandler = self.refuse_doctype

    def parse(self, text: str) -> Element:
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise FormatError(
                f"{location(self.origin, error.lineno)}: this is not well-formed XML "
                f"({expat.ErrorString(error.code)}). Download or export the file again."
            ) from None
        return self.builder.close()

    def where(self) -> str:
        return location(self.origin, self.parser.CurrentLineNumber)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise LimitExceeded(
                f"{self.where()}: elements are nested more than {MAX_NESTING} deep. "
                "Split the formula into assignment rules."
            )
        # The root's attributes only announce packages, which the model may never use.
        package = self.first_package([tag] if self.depth == 1 else [tag, *attributes])
        if package is not None and package not in _DECORATIVE_PACKAGES:
            raise FormatError(
                f"{self.where()}: the model uses the SBML package {package!r}, which is not supported. "
                "Export it as core SBML; a hierarchical model must be flattened."
            )
        self.builder.start(tag, attributes)

    def end(self, tag: str) -> None:
        self.depth -= 1
        self.builder.end(tag)

    def first_package(self, names: list[str]) -> str | None:
        """The package of the first of these tags and attributes that belongs to one."""
        for name in names:
            if name not in self.core_names:
                if package := _PACKAGE.match(name):
                    return package[1]
                self.core_names.add(name)
        return None

    def refuse_doctype(self, *_: object) -> None:
        raise FormatError(
            f"{self.where()}: the file has a DOCTYPE, which could declare an entity; "
            "entities are never resolved. SBML needs none, so delete it."
        )


def document_of(text: str, origin: str) -> libsbml.SBMLDocument:
    """libSBML's document, for a text that `read_xml` has passed."""
    document = load_libsbml().readSBMLFromString(XML_DECLARATION + text)
    for place in range(document.getNumErrors()):
        fault = document.getError(place)
        if _could_change_a_result(fault):
            raise FormatError(
                f"{location(origin, fault.getLine())}: this is not valid SBML: {_detail(fault)[:300].rstrip('.')} "
                f"(rule {fault.getErrorId()}). Correct it, or export the file again."
            )
    if document.getModel() is None:
        raise FormatError(f"{origin} holds no <model>. Export the file again.")
    return document


def _could_change_a_result(fault: libsbml.SBMLError) -> bool:
    if not (fault.isError() or fault.isFatal()):
        return False
    if fault.getErrorId() in _HARMLESS_RULES or fault.getPackage() in _DECORATIVE_PACKAGES:
        return False
    return not _HARMLESS_DETAILS.search(_detail(fault))


def _detail(fault: libsbml.SBMLError) -> str:
    """The last line of libSBML's message, which is about this file. Those before it quote the rule."""
    last_line = fault.getMessage().strip().rpartition("\n")[2]
    return " ".join(last_line.split())

"""Reading a model from a file of any supported format."""

import re
from collections.abc import Sequence
from pathlib import Path

from epicompose.formats.equations.equations import read_equations
from epicompose.formats.sbml.document import MAX_BYTES
from epicompose.formats.sbml.reader import read_sbml
from epicompose.formats.text.decoding import decode
from epicompose.formats.text.files import FilePath, read_bytes
from epicompose.formats.xpp.reader import read_xpp
from epicompose.model.model import Model

#: A tag, after any blanks, byte-order mark, or zero bytes of a wide encoding.
_XML_START = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*<")
#: A line that only an XPPAUT file has.
_XPP_LINE = re.compile(
    r"""^[ \t]*(?:
        (?:p|par|params?|init|aux)[ \t]+\w+[ \t]*=  # a declaration
        | @                                         # options
        | done[ \t]*$
    )""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


def read_model(path: FilePath, infected: Sequence[str] | None = None) -> Model:
    """The model in an SBML, XPPAUT or equations file: .xml, .sbml and .ode are known by name, others by content."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    suffix = Path(path).suffix.lower()
    if suffix in (".xml", ".sbml") or _XML_START.match(data):
        return read_sbml(path, infected)
    if suffix == ".ode" or _XPP_LINE.search(decode(data, str(path))):
        return read_xpp(path, infected)
    return read_equations(path, infected=infected)

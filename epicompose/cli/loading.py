"""Reading a model from a file of any supported format."""

import os
import re
from pathlib import Path
from typing import Any

from epicompose.formats.equations.equations import read_equations
from epicompose.formats.sbml.document import MAX_BYTES
from epicompose.formats.sbml.reader import read_sbml
from epicompose.formats.text.decoding import decode, read_bytes
from epicompose.formats.xpp.reader import read_xpp
from epicompose.model.model import Model

_XML = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*<")
_XPP = re.compile(r"^[ \t]*(?:(?:p|par|params?|init|aux)[ \t]+\w+[ \t]*=|@|done[ \t]*$)", re.IGNORECASE | re.MULTILINE)


def read_model(path: str | os.PathLike[str], infected: Any = None) -> Model:
    """The model in an SBML, XPPAUT or equations file: .xml, .sbml and .ode are known by name, others by content."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    suffix = Path(path).suffix.lower()
    if suffix in (".xml", ".sbml") or _XML.match(data):
        return read_sbml(path, infected)
    if suffix == ".ode" or _XPP.search(decode(data, str(path))):
        return read_xpp(path, infected)
    return read_equations(path, infected=infected)

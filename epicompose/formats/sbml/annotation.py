"""Our annotation in an SBML file: the stored model, and a digest that shows whether the file was edited since.

Any change to what `_words` yields would make every stored file seem edited.
"""

import hashlib
import json
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from attrs import frozen

from epicompose.errors import EpicomposeError, FormatError
from epicompose.formats.sbml.document import local_name
from epicompose.formats.sbml.stored_form import from_data, to_data, version_of
from epicompose.model.model import Model

NAMESPACE = "urn:epicompose:model"
VERSIONS = (1, 2)
_STORED_TAG = NAMESPACE + "}model"  # as our parser joins a namespace to a name

_IGNORED_ELEMENTS = ("notes", "annotation", "listOfUnitDefinitions", "listOfModifiers", "listOfLayouts")
_IGNORED_ATTRIBUTES = ("name", "metaid", "sboTerm", "type", "encoding")
_NUMERIC_ATTRIBUTES = ("value", "size", "initialAmount", "initialConcentration", "stoichiometry", "spatialDimensions")
#: What JSON of the wrong shape can raise on its way to a model.
_DAMAGE = (EpicomposeError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def annotation_of(model: Model, body: Element, infected: list[str]) -> Element:
    """The annotation for the <model> element `body`, in which the species `infected` are the infected ones."""
    data = to_data(model) | {"infected_species": infected}
    text = json.dumps(data, separators=(",", ":"))
    stored = Element("model", xmlns=NAMESPACE, version=str(version_of(data)), digest=_digest(body, text))
    stored.text = text
    annotation = Element("annotation")
    annotation.append(stored)
    return annotation


@frozen
class Stored:
    """An annotation that was found. It `is_current` if neither it nor the SBML has changed since it was written."""

    text: str
    is_current: bool
    origin: str

    def model(self) -> Model:
        try:
            return from_data(json.loads(self.text))
        except _DAMAGE as error:
            raise FormatError(
                f"{self.origin}: its epicompose annotation is damaged ({error!s:.200}). "
                "Delete the annotation to read the SBML alone."
            ) from None

    def infected(self) -> list[str]:
        """The infected species; none if the annotation is too damaged to tell, and they must be inferred."""
        try:
            return [str(name) for name in json.loads(self.text)["infected_species"]]
        except _DAMAGE:
            return []


def stored_in(root: Element, origin: str) -> Stored | None:
    """Our annotation of the file's model, if it has one."""
    for body in _children_named(root, "model"):
        for annotation in _children_named(body, "annotation"):
            for element in annotation:
                if element.tag == _STORED_TAG:
                    return _stored(element, body, origin)
    return None


def _children_named(element: Element, name: str) -> list[Element]:
    return [child for child in element if local_name(child) == name]


def _stored(element: Element, body: Element, origin: str) -> Stored:
    version = element.get("version", "")
    if version not in map(str, VERSIONS):
        raise FormatError(
            f"{origin}: its epicompose annotation has version {version!r:.20}, and this release reads "
            f"versions up to {VERSIONS[-1]}. If a newer release wrote it, upgrade epicompose; or delete the "
            "annotation to read the SBML alone."
        )
    text = (element.text or "").strip()
    is_current = element.get("digest") == _digest(body, text)
    return Stored(text, is_current, origin)


def _digest(body: Element, text: str) -> str:
    content = "\n".join([text, *_words(body)])
    return hashlib.sha256(content.encode()).hexdigest()


def _words(element: Element) -> Iterator[str]:
    """What an element means, whatever its layout: saving the file again with libSBML leaves this unchanged."""
    tag = local_name(element)
    is_empty_list = tag.startswith("listOf") and len(element) == 0
    if tag in _IGNORED_ELEMENTS or is_empty_list:
        return
    yield f"<{tag}"
    for key, value in sorted(element.attrib.items()):
        if key in _NUMERIC_ATTRIBUTES:
            yield f"{key}={_rounded(value)}"
        elif _has_meaning(key):
            yield f"{key}={value}"
    if tag == "cn":
        yield _rounded(_number_text(element))
    elif tag == "ci":
        yield (element.text or "").strip()
    else:
        for child in _flattened_children(element):
            yield from _words(child)
    yield ">"


def _has_meaning(attribute: str) -> bool:
    if attribute == "hasOnlySubstanceUnits":  # it tells an amount from a concentration
        return True
    is_unit = attribute.lower().endswith("units")
    return not (is_unit or attribute in _IGNORED_ATTRIBUTES or attribute.startswith("xmlns"))


def _number_text(number: Element) -> str:
    """MathML writes a mantissa and an exponent, or the two parts of a ratio, on either side of a <sep/>."""
    parts = [number.text, *(separator.tail for separator in number)]
    sign = "e" if number.get("type") == "e-notation" else "/"
    return sign.join((part or "").strip() for part in parts)


def _flattened_children(element: Element) -> list[Element]:
    """The children, with (a + b) + c as a + b + c."""
    children = list(element)
    if local_name(element) != "apply" or not children or local_name(children[0]) not in ("plus", "times"):
        return children
    operator = children[0]
    flattened = [operator]
    pending = list(reversed(children[1:]))
    while pending:
        operand = pending.pop()
        if local_name(operand) == "apply" and len(operand) > 0 and operand[0].tag == operator.tag:
            pending += reversed(operand[1:])
        else:
            flattened.append(operand)
    return flattened


def _rounded(number: str) -> str:
    """libSBML writes 15 digits."""
    try:
        return f"{float(number):.15g}"
    except ValueError:
        return number

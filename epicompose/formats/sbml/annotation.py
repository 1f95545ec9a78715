"""Our annotation in an SBML file: the stored model, and a digest that shows whether the file was edited since."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from attrs import frozen

from epicompose.errors import EpicomposeError, FormatError
from epicompose.formats.sbml.document import local_name
from epicompose.formats.sbml.stored_form import from_data, to_data
from epicompose.model.model import Model

NAMESPACE = "urn:epicompose:model"
VERSION = 1
_IGNORED_ELEMENTS = ("notes", "annotation", "listOfUnitDefinitions", "listOfModifiers", "listOfLayouts")
_IGNORED_ATTRIBUTES = ("name", "metaid", "sboTerm", "type", "encoding")
_NUMBERS = ("value", "size", "initialAmount", "initialConcentration", "stoichiometry", "spatialDimensions")


def annotation_of(model: Model, body: Element, infected: list[str]) -> Element:
    """The annotation for the <model> element `body`, in which the species `infected` are the infected ones."""
    text = json.dumps({**to_data(model), "infected_species": infected}, separators=(",", ":"))
    stored = Element("model", xmlns=NAMESPACE, version=str(VERSION), digest=_digest(body, text))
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
        except (
            EpicomposeError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            ArithmeticError,
            RecursionError,
        ) as e:
            raise FormatError(
                f"{self.origin}: its epicompose annotation is damaged ({e!s:.200}). "
                "Delete the annotation to read the SBML alone."
            ) from None

    def infected(self) -> list[str]:
        try:
            return [str(name) for name in json.loads(self.text)["infected_species"]]
        except (ValueError, LookupError, TypeError, RecursionError):
            return []


def stored_in(root: Element, origin: str) -> Stored | None:
    for body in (child for child in root if local_name(child) == "model"):
        for stored in (item for child in body if local_name(child) == "annotation" for item in child):
            if stored.tag == f"{NAMESPACE}}}model":
                if (version := stored.get("version", "")) != str(VERSION):
                    raise FormatError(
                        f"{origin}: its epicompose annotation has version {version!r:.20}, and this release reads "
                        f"version {VERSION}. If a newer release wrote it, upgrade epicompose; or delete the "
                        "annotation to read the SBML alone."
                    )
                text = (stored.text or "").strip()
                return Stored(text, stored.get("digest") == _digest(body, text), origin)
    return None


def _digest(body: Element, text: str) -> str:
    return hashlib.sha256("\n".join([text, *_words(body)]).encode()).hexdigest()


def _words(element: Element) -> Iterator[str]:
    """What an element means, whatever its layout: saving the file again with libSBML leaves this unchanged."""
    tag = local_name(element)
    if tag in _IGNORED_ELEMENTS or (tag.startswith("listOf") and len(element) == 0):
        return
    yield f"<{tag}"
    for key, value in sorted(element.attrib.items()):
        if key not in _IGNORED_ATTRIBUTES and not key.startswith("xmlns") and not key.lower().endswith("units"):
            yield f"{key}={_rounded(value) if key in _NUMBERS else value}"
        elif key == "hasOnlySubstanceUnits":
            yield f"{key}={value}"
    if tag == "cn":
        parts = [(part or "").strip() for part in (element.text, *(child.tail for child in element))]
        yield _rounded(("e" if element.get("type") == "e-notation" else "/").join(parts))
    elif tag == "ci":
        yield (element.text or "").strip()
    else:
        for child in _children(element):
            yield from _words(child)
    yield ">"


def _children(element: Element) -> list[Element]:
    """The children, with (a + b) + c as a + b + c."""
    children: list[Any] = list(element)
    if local_name(element) == "apply" and children and local_name(children[0]) in ("plus", "times"):
        operator, pending, children = children[0], children[:0:-1], children[:1]
        while pending:
            child = pending.pop()
            if local_name(child) == "apply" and len(child) and child[0].tag == operator.tag:
                pending += list(child)[:0:-1]
            else:
                children.append(child)
    return children


def _rounded(number: str) -> str:
    """libSBML writes 15 digits."""
    try:
        return f"{float(number):.15g}"
    except ValueError:
        return number

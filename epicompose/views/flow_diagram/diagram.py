"""The flow diagram of a model, fit for a paper."""

import os
from pathlib import Path

from attrs import field, frozen

from epicompose.errors import FormatError
from epicompose.formats.text.files import write_atomically
from epicompose.model.model import Model, checked_model
from epicompose.views.flow_diagram.dot import dot_source
from epicompose.views.flow_diagram.rendering import rendered
from epicompose.views.flow_diagram.scheme import scheme_of


@frozen
class FlowDiagram:
    """A flow diagram, as `flow_diagram` returns it. A notebook shows it as a picture.

    Attributes
    ----------
    name : str
        The name of the model.
    source : str
        The diagram in DOT, the language of Graphviz.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> diagram = ec.flow_diagram(sir())
    >>> diagram.source.splitlines()[0]
    'digraph flows {'
    """

    name: str
    source: str = field(repr=False)

    def svg(self) -> str:
        """The picture as an `<svg>` element, to embed in HTML."""
        document = rendered(self.source, "svg").decode()
        return document[document.index("<svg") :]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the diagram to a file. A failure leaves an earlier file as it was.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format: .svg, .png or .pdf for the picture, and .dot or .gv for `source`.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        FormatError
            If the suffix is another, or the file cannot be written.
        LimitExceeded
            If Graphviz takes over a minute to lay the diagram out.
        """
        suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
        if suffix in (".dot", ".gv"):
            return write_atomically(path, self.source)
        if suffix in (".svg", ".png", ".pdf"):
            return write_atomically(path, rendered(self.source, suffix.removeprefix(".")))
        raise FormatError(f"Cannot write {path}: end its name with .svg, .png, .pdf or .dot.")

    def _repr_svg_(self) -> str:
        return self.svg()


def flow_diagram(model: Model, *, demography: bool = True, expand: bool = False, title: bool = True) -> FlowDiagram:
    """Compartments in their populations, with each flow's total rate, and dashed arrows for who infects whom.

    Parameters
    ----------
    model : Model
        The model to draw.
    demography : bool, default True
        Whether to draw the births, immigration and deaths of the demography plugins.
    expand : bool, default False
        Whether to draw every stratum and stage. Otherwise they are collapsed, and a note says along which axes.
    title : bool, default True
        Whether to print the model's name.

    Returns
    -------
    FlowDiagram
        Save it, or show it in a notebook.

    Raises
    ------
    LimitExceeded
        If the diagram would have over 100 compartments or 500 flows.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> ec.flow_diagram(sirs(), demography=False).save("sirs.dot").name
    'sirs.dot'
    """
    scheme = scheme_of(checked_model(model), demography, expand)
    return FlowDiagram(model.name, dot_source(scheme, model.name if title else ""))

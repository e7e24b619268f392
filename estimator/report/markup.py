"""Elements of HTML and SVG. Text and attributes are escaped when the tree is written."""

from typing import TypeAlias
from xml.etree.ElementTree import Element

Child: TypeAlias = Element | str


def tag(kind: str, /, *children: Child, **attributes: object) -> Element:
    """It holds either text or elements. In an attribute, _ stands for -, and a final one is dropped."""
    element = Element(
        kind, {key.rstrip("_").replace("_", "-"): str(value) for key, value in attributes.items()}
    )
    element.text = "".join(child for child in children if isinstance(child, str))
    element.extend([child for child in children if not isinstance(child, str)])
    if kind in ("tr", "p", "h1", "h2", "svg"):
        element.tail = "\n"
    return element

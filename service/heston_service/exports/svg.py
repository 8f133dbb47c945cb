"""What the plots share."""

from xml.etree.ElementTree import Element, SubElement

INK = "#1f2933"
GRID = "#e4e7eb"
BLUE = "#1d5fa8"
ORANGE = "#b4540a"
HEADING_Y = 28


def canvas(width: int, height: int, title: str) -> Element:
    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {width} {height}", role="img")
    svg.attrib |= {
        "width": str(width),
        "font-family": "system-ui, sans-serif",
        "font-size": "13",
        "fill": INK,
    }
    add(svg, "title", title)
    add(svg, "rect", width=width, height=height, fill="white")
    return svg


def add_heading(svg: Element, text: str, x: int) -> None:
    add(svg, "text", text, x=x, y=HEADING_Y, font_size=17, font_weight=600)


def add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> None:
    """Appends an element. An underscore in an attribute's name stands for a hyphen."""
    named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
    SubElement(parent, tag, named).text = text

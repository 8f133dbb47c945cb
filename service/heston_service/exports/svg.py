"""What the plots share."""

from xml.etree.ElementTree import Element, SubElement

INK, GRID, BLUE, ORANGE = "#1f2933", "#e4e7eb", "#1d5fa8", "#b4540a"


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


def add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> None:
    named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
    SubElement(parent, tag, named).text = text

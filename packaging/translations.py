"""Writes the window's strings as a Qt Linguist file, for a translator to fill in.

    python packaging/translations.py de > rhms_de.ts

Qt's own lupdate files each string under the class that it stands in; RHMS looks all of them up under one.
"""

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

PACKAGE = Path(__file__).resolve().parent.parent / "rhms"


def translatable_strings() -> list[str]:
    """Return each text that the package passes to `tr`, once."""
    texts = []
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "tr":
                # This raises for anything but a literal, which could not be translated.
                texts.append(ast.literal_eval(node.args[0]))
    return list(dict.fromkeys(texts))


def document(language: str) -> bytes:
    """Return a Qt Linguist file for the language, in which every translation is still empty."""
    root = ElementTree.Element("TS", version="2.1", language=language)
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = "rhms"
    for text in translatable_strings():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        ElementTree.SubElement(message, "translation", type="unfinished")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.stdout.buffer.write(document(sys.argv[1]))

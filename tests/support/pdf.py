"""Reads PDFs with poppler, which shares nothing with the code that writes them."""

import shutil
import subprocess

import numpy as np

from tests.support.requirements import skip_unless

needs_poppler = skip_unless(shutil.which("pdftoppm"), "poppler-utils is not installed")

PX_PER_MM = 20


def text_of(path):
    """Return the text of each page, with single spaces between its words."""
    text = subprocess.check_output(["pdftotext", "-layout", "-enc", "UTF-8", path, "-"]).decode()
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


def first_page(path):
    """Return the first page as RGB, at 20 pixels to the millimetre."""
    data = subprocess.check_output(["pdftoppm", "-r", str(PX_PER_MM * 25.4), "-l", "1", path])
    _magic_number, size, _max_value, pixels = data.split(b"\n", 3)
    width, height = map(int, size.split())
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 3)

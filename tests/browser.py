"""Headless Chromium, kept off the network."""

import os
from contextlib import contextmanager

from tests.requirements import require

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1300,800",
]

# Bokeh draws into shadow roots, which a page's own text leaves out.
VISIBLE_TEXT = """
    const text = node => node.nodeType == 3 ? node.data : node.nodeName == 'STYLE' || node.nodeName == 'SCRIPT' ? '' :
        [...(node.shadowRoot ? node.shadowRoot.childNodes : []), ...node.childNodes].map(text).join(' ');
    return text(document.body);
"""
CURVES = """
    const source = window.Bokeh?.documents[0]?.get_model_by_name('curves');
    return source ? source.data.residual.map(curve => Array.from(curve)) : [];
"""


@contextmanager
def browser():
    chromium, driver = require("the dashboard's test", "chromium", "chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in _FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as window:
        yield window

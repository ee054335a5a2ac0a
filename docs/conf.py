"""How Sphinx builds the manual. Neither the build nor the pages need a network."""

import inspect

from docutils import nodes
from latex2mathml.converter import convert

from qiskit_vqt import Estimator, __version__

project = "qiskit-vqt"
release = __version__

extensions = [
    "myst_nb",
    "qiskit_sphinx_theme",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinxarg.ext",
    "sphinxcontrib.bibtex",
]
templates_path = ["_templates"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the tutorials, and their outputs are stored.

autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
napoleon_attr_annotations = False

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"
bibtex_reference_style = "author_year"

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"  # MathJax would come from another site.


def write_inline_math(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_display_math(writer, node):
    writer.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def estimator_signature(app, what, name, thing, *_):
    """Show an estimator's options, which the signature of its ``__new__`` would hide."""
    if what != "class" or not issubclass(thing, Estimator):
        return None
    options = inspect.signature(thing.__init__).parameters.values()
    shown = [f"{x.name}={x.default!r}" for x in options if x.kind is x.KEYWORD_ONLY]
    return f"({', '.join(['*', *shown])})" if shown else "()", None


def setup(app):
    app.connect("autodoc-process-signature", estimator_signature)
    app.add_html_math_renderer("mathml", (write_inline_math, None), (write_display_math, None))

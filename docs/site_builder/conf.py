"""Sphinx's settings. `build.py` gathers the pages that they apply to."""

from pathlib import Path

import sojourn

project = "Sojourn"
release = sojourn.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "numpydoc",
    "site_builder.definitions",
    "site_builder.docstrings",
    "site_builder.links",
    "site_builder.pages",
]

# The chapters show their stored outputs. `links.py` resolves each link as GitHub would.
nb_execution_mode = "off"
nb_merge_streams = True
myst_all_links_external = True
myst_heading_anchors = 6
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_dmath_double_inline = True
highlight_language = "none"
suppress_warnings = ["toc.not_included"]  # the notes on the sample data are reached by links
smartquotes = False  # it would turn the -- of a flag into a dash

# The docstrings give each argument's type in words, and put code between single backticks.
default_role = "py:obj"
autodoc_typehints = "none"
autosummary_generate = False
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

# The site has its own copy of MathJax, with one font, so it needs no network.
mathjax_path = "mathjax/MathJax.js?config=TeX-AMS-MML_HTMLorMML-full"
myst_update_mathjax = False
mathjax2_config = {
    "HTML-CSS": {
        "availableFonts": [],
        "imageFont": None,
        "linebreaks": {"automatic": True},
        "preferredFont": None,
        "webFont": "STIX-Web",
    },
    "tex2jax": {"ignoreClass": "page", "processClass": "math"},
    "fast-preview": {"disabled": True},
    "messageStyle": "none",
    "showMathMenu": False,
}

html_theme = "furo"
html_title = f"Sojourn {release}"
html_static_path = ["static"]
html_css_files = ["sojourn.css"]
html_theme_options = {"top_of_page_buttons": []}
html_copy_source = False
html_show_copyright = False
html_search_scorer = str(Path(__file__).with_name("search_scores.js"))
html_show_search_summary = False  # a page that is opened from a disk may not fetch the others

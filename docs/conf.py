"""The manual as a site: sphinx-build -W docs build/site"""

from pygments.lexers import PythonLexer
from sphinx.highlighting import lexers

from kermack import __version__

project, release = "Kermack", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
smartquotes = False  # which would turn the two hyphens of a flag into a dash

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Options", "params_style")]

html_theme = "furo"
html_show_copyright = False
lexers["model"] = PythonLexer()  # near enough: names, numbers and comments
suppress_warnings = ["misc.highlighting_failure"]  # which lacks the signs of printed equations

"""Sphinx's settings for `make docs`, which builds the manual as a site."""

import strikeband

project, release = "Strikeband", strikeband.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = [".ipynb_checkpoints"]

# The pages link to each other's headings as GitHub names them.
myst_heading_anchors = 3
# The notebook is stored without its output, and run afresh for each build.
nb_execution_mode, nb_execution_in_temp, nb_execution_raise_on_error = "force", True, True
nb_execution_timeout = 600

autodoc_member_order, autodoc_typehints = "bysource", "none"
highlight_language = "text"
html_theme, html_title, html_show_copyright = "furo", f"Strikeband {release}", False

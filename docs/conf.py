import censoredmodels

project = "censoredmodels"
author = "The censoredmodels developers"
copyright = f"2026, {author}"
release = censoredmodels.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px"}

import nsopt

project = "nsopt"
release = nsopt.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "code"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1200px"}

import nsopt

project = "nsopt"
release = nsopt.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "code"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1200px"}
html_extra_path = ["examples"]


def _link_to_built_pages(app, name, source):
    """The sources link to each other as files, so that they work on a repository page."""
    source[0] = source[0].replace(".rst>`_", ".html>`_").replace(" <examples/", " <")


def setup(app):
    app.connect("source-read", _link_to_built_pages)

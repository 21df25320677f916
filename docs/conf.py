import inspect

from relplan import __version__

project = "relplan"
release = __version__
copyright = "2026, the relplan developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
exclude_patterns = ["_build"]
html_static_path = ["_static"]
html_theme_options = {
    "description": "Plan, simulate and analyse accelerated reliability tests",
    "font_family": "system-ui, sans-serif",
    "font_size": "16px",
    "code_font_size": "0.82em",  # with these widths, a line of 120 characters fits
    "page_width": "min(1340px, 96vw)",
    "sidebar_width": "290px",
    "body_max_width": "none",
}

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
python_use_unqualified_type_names = True
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_type_aliases = {name: name for name in ("ArrayLike", "Levels")}  # shown, not spelt out
napoleon_google_docstring = False
napoleon_use_rtype = False


def without_private_arguments(app, what, name, member, options, signature, returns):
    """Users call no class but Run, so the arguments of the others are left out."""
    if what not in ("class", "exception") or not signature:
        return None
    if name != "relplan.Run":
        return "", None
    public = [each for each in inspect.signature(member).parameters.values() if not each.name.startswith("_")]
    return f"(*, {', '.join(f'{each.name}={each.default!r}' for each in public)})", None


def without_inline_type(app, what, name, member, options, lines):
    """Napoleon takes the words before an attribute's first colon for its type, so give it a colon with none."""
    if what in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", without_inline_type, priority=400)  # before Napoleon
    app.connect("autodoc-process-signature", without_private_arguments)

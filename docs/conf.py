"""Sphinx settings. `make docs` builds the manual into build/docs."""

import fuzzrel

project = "fuzzrel"
release = fuzzrel.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"

# The part protocol, which `fuzzrel.extend` documents once, and what else the packages ask of each other's objects
HOOKS = """
    as_event assumes calendars called check_life children discrete experiment has_life held inputs knowledge
    law_of_life located logic markov members named_after opened ordered_inputs origin outage_count outline
    plain_probability questions rebuilt renames restored rugged rule simplexes state_diagrams stops stores structure
    timeless timing two_state wired working_in worths
""".split()  # noqa: SIM905


def setup(app):
    from pygments.lexers.special import TextLexer

    for language in ("output", "csv"):
        app.add_lexer(language, TextLexer)
    app.connect("autodoc-skip-member", hide_hooks)


def is_hook(name):
    """Tell whether a member serves the engine or scikit-learn rather than the user."""
    return name.endswith(("_at", "_request")) or name in HOOKS


def hide_hooks(app, what, name, member, skip, options):
    return True if is_hook(name) else None

"""The TeX that a model file may give as the `symbol` of a name."""

import re

from epimodels.model.errors import InputError, quoted

# A symbol goes into TeX as it is, so it may hold only letters, scripts and accents.
_TEX_COMMANDS = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi "
    "pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta "
    "Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell infty hat bar tilde dot mathrm mathcal mathbf"
)
_TEX_TOKEN = r"(?:\\[A-Za-z]+|[^\W_]|[*+-])"
_TEX_GROUP = rf"(?:{_TEX_TOKEN}|\{{(?:{_TEX_TOKEN}|[, ]|\{{{_TEX_TOKEN}++\}})++\}})"
_TEX_SYMBOL = (
    rf"(?:{_TEX_GROUP}| )++(?:_{_TEX_GROUP}++)?(?:\^{_TEX_GROUP}++|'+)?(?:_{_TEX_GROUP}++)?"
)


def check_symbol(symbol: str) -> None:
    """Refuse a symbol that is more than a letter with its scripts and accents."""
    commands = set(re.findall(r"\\([A-Za-z]+)", symbol))
    dangling = re.search(r"\\(hat|bar|tilde|dot|math\w\w+)\s*($|[_^}'])", symbol)
    readable = len(symbol) <= 60 and re.fullmatch(_TEX_SYMBOL, symbol) and symbol.count("_") < 2
    if not readable or dangling or not commands <= set(_TEX_COMMANDS.split()):
        from epimodels.model.typos import lost_backslash

        cause = lost_backslash(symbol) or (
            "expected letters with an accent, a subscript or a superscript, in single quotes, "
            "as in '\\beta_{1}'"
        )
        raise InputError(f"symbol {quoted(symbol)}: {cause}")

"""Refuses the characters and words that the language lacks, before Python's parser meets them.

That parser can warn, run out of stack or take exponential time on text that it could never accept from us.
"""

import keyword
import re

from heston_core.contract.scripts.limits import MOST_CHARACTERS, MOST_OPEN_BRACKETS
from heston_core.contract.scripts.tree import Place, ScriptError

_TOKEN = re.compile(
    r"(?P<number>(\d[\d_]*\.?[\d_]*|\.\d[\d_]*)([eE][+-]?\d+)?)(?P<suffix>\w*)|(?P<word>\w+)|(?P<sign>\S)",
    re.ASCII,
)
# The only text in the language: the name in price("SPX").
_ASSET_IN_A_PRICE = re.compile(r"""(?P<call>\bprice *\( *)(?P<name>(["'])[^"'\\\x00-\x1f]+\3)(?= *\))""")
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
_SIGNS = set("+-*/()<>=!,.:;")
_OUR_KEYWORDS = {"if", "elif", "else", "and", "or", "not"}

# The cure for each sign or word of other languages.
_CURES = {
    "%": "Write a percentage as a fraction: 0.05 for 5%. There is no remainder.",
    "^": "Write ** for a power.",
    "& |": "Write `and` or `or`.",
    "?": "Write: a if condition else b.",
    "[ ]": "There are no lists. Give a number for each date in the event's `values`, and read it by name.",
    "{ }": "Write a block as in Python: a colon, and then indented lines.",
    "\\": "End a line with a real line break, which is \\n in JSON. A line goes on while a bracket is open.",
    "\" '": 'There is no text. Write a name without quotes, and an asset\'s price as price("SPX").',
    "for while": "There are no loops. An event runs once on each of its times.",
    "True False": "Write 1 for true and 0 for false.",
    "return break": "Write pay(amount) to pay, and stop() to end the trade.",
    "pass": "Leave an empty branch out.",
}
_CURE_OF = {token: cure for tokens, cure in _CURES.items() for token in tokens.split()}
_UNSEEN_CURE = "Type it again in plain ASCII: a word processor may have put it there."

# Slips that Python would read as something else, or explain badly.
_SLIPS = {
    r"(?<![\w.])(19|20)\d\d-\d\d?-\d\d?\b": "A date belongs in an event's `times`. To subtract, add spaces.",
    r"(?<![\w.])[1-9]\d{0,2},\d{3}(?!\d)": "Write a number without commas. If these are two, add a space.",
    r"(?<![\w.])(?<![\d.][eE][+-])0+[1-9]\d*(?![\d.eE])": "Write a whole number without a leading zero.",
    r"=[<>]|<>": "Write <=, >= or != to compare.",
    r"\belse\s+if\b": "Write `elif`.",
    r"\b(math|np|numpy)\.": "There are no modules. Write min, max, abs, exp, log or sqrt alone.",
}


def screened(text: str) -> str:
    """Returns the text without its comments. What is left keeps its lines and columns."""
    lines = _LINE_BREAK.split(text[: MOST_CHARACTERS + 1])
    if len(text) > MOST_CHARACTERS:
        fault = f"The script passes the limit of {MOST_CHARACTERS} characters. Split it into several events."
        raise ScriptError(Place(len(lines), max(len(lines[-1]), 1)), fault)

    # What is pasted from a mail or a PDF has no-break spaces.
    lines = [line.partition("#")[0].replace("\N{NO-BREAK SPACE}", " ") for line in lines]
    open_brackets = 0
    for number, line in enumerate(map(_without_asset_names, lines), start=1):
        for slip, cure in _SLIPS.items():
            if found := re.search(slip, line):
                raise ScriptError(Place(number, found.start() + 1), cure)
        for token in _TOKEN.finditer(re.sub(r"[\f\v]", "\0", line)):
            place = Place(number, token.start() + 1)
            _check_token(token, place)
            open_brackets += {"(": 1, ")": -1}.get(token[0], 0)
            if open_brackets > MOST_OPEN_BRACKETS:
                fault = f"Over {MOST_OPEN_BRACKETS} brackets are open. Put a part in a variable."
                raise ScriptError(place, fault)
    return "\n".join(lines)


def assets_named_in(text: str) -> set[str]:
    """Those in a price("..."), found before the script is parsed."""
    return {found["name"][1:-1] for found in _ASSET_IN_A_PRICE.finditer(text[:MOST_CHARACTERS])}


def _without_asset_names(line: str) -> str:
    return _ASSET_IN_A_PRICE.sub(lambda found: found["call"] + " " * len(found["name"]), line)


def check_characters_are_whole(text: str) -> None:
    """JSON can hold half of a surrogate pair. Not even in a comment could that be stored."""
    if half := re.search("[\ud800-\udfff]", text):
        lines = _LINE_BREAK.split(text[: half.end()])
        fault = f"U+{ord(half[0]):04X} is only half of a character. Leave it out."
        raise ScriptError(Place(len(lines), len(lines[-1])), fault)


def _check_token(token: re.Match[str], place: Place) -> None:
    text = token[0]
    if token["suffix"]:
        cure = "Write it in digits, such as 0.04 or 1e6, with * to multiply and a space before a word."
        raise ScriptError(place, f"{text[:40]} is not a number. {cure}")
    is_foreign_word = keyword.iskeyword(text) and text not in _OUR_KEYWORDS
    is_foreign_sign = token["sign"] and text not in _SIGNS
    if not (is_foreign_word or is_foreign_sign):
        return
    if text.isascii() and text.isprintable():
        raise ScriptError(place, f"`{text}` is not in the language. {_CURE_OF.get(text, 'Leave it out.')}")
    raise ScriptError(place, f"The character U+{ord(text):04X} is not in the language. {_UNSEEN_CURE}")

"""Text for a terminal or a log whose encoding lacks the symbols of physics."""

import re
import unicodedata

_SPELLINGS = {
    "⟨": "<", "⟩": ">", "±": "+/-", "∓": "-/+", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~",
    "–": "-", "—": "-", "−": "-", "×": "x", "·": "*", "†": "^dagger", "ħ": "hbar", "½": "1/2",
    "↑": "_up", "↓": "_down", "→": "->", "←": "<-", "√": "sqrt", "‖": "||", "°": " degrees",
    "Å": "Angstrom", "∞": "infinity", "‘": "'", "’": "'", "“": '"', "”": '"', "λ": "lambda",
    "Λ": "Lambda",
}  # fmt: skip


def spelled(text: str, encoding: str | None) -> str:
    """Return `text` with plain letters in place of each symbol that `encoding` cannot write."""

    def written(match: re.Match[str]) -> str:
        try:
            match[0].encode(encoding or "utf-8")
        except UnicodeError:
            return in_ascii(match[0])
        return match[0]

    return text if text.isascii() else re.sub(r"[^\0-\x7f]", written, text)


def in_ascii(symbol: str) -> str:
    """Return a symbol's plain spelling, such as "+/-", "Delta" or "^2", or else its escape."""
    if symbol in _SPELLINGS:
        return _SPELLINGS[symbol]
    plain = unicodedata.normalize("NFKD", symbol)
    name = unicodedata.name(plain[0], "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    plain = "".join(_SPELLINGS.get(part, part) for part in plain if not unicodedata.combining(part))
    raised = "^" if unicodedata.decomposition(symbol).startswith("<super>") else ""
    return raised + plain.encode("ascii", "backslashreplace").decode()

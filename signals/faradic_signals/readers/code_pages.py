"""Which Windows code page wrote some names. No file says, so the answer is the likeliest, and gets a note."""

import re

TITLES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp932": "Japanese",
    "cp936": "Chinese",
}
_LATIN = {  # each language's letters beyond ASCII
    "cp1252": "äöüß àâçéèêëîïôœùû áéíñóúü àèéìòù áâãàçéêíóôõú åäöé æøåé",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "çğıİöşü",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
}
_OTHER = {  # the commonest letters first
    "cp1251": "оаеинтрслвкпмдуяыізбгчйьхжшюцщэфъёїє",
    "cp1253": "αοιετσνηυρπκμλςίόάέδγήωχύθφώβξζψϊϋ",
}
_EVERYDAY = {"cp932": (b"\x82\x9f", b"\x98\x72"), "cp936": (b"\xb0\xa1", b"\xd7\xf9")}  # two bytes each
_SIGNS = "µ°²±·–—‘’“”€\xa0"
_WORD = re.compile(rb"[@-\xff]+")
_ODD = 3.0


def likeliest(sample: bytes) -> str:
    """The page in which the sample's words look most like those of one language. A tie is Western."""
    words = [word[:40] for word in dict.fromkeys(_WORD.findall(sample)) if not word.isascii()][:100]

    def oddness(page: str) -> float:
        text = b" ".join(words).decode(page, errors="replace")
        text = re.sub(f"[{_SIGNS}]|μ(?=[VvSs])", " ", text)
        if page in _LATIN:
            return min(_latin(text, letters) for letters in _LATIN[page].split())
        mixed = len(re.findall(r"[A-Za-z][^ -~]|[^ -~][A-Za-z]", text))
        return _ODD * mixed + sum(_other(word, page) for word in re.findall("[^ -~]+", text))

    return min(TITLES, key=oddness)


def _latin(text: str, letters: str) -> float:
    strange = sum(not c.isascii() and c not in letters + letters.upper() for c in text)
    return _ODD * strange + sum(map(len, re.findall("[^ -~]{4,}", text)))


def _other(word: str, page: str) -> float:
    if page in _EVERYDAY:
        first, last = _EVERYDAY[page]
        usual = sum(c == "ー" or first <= c.encode(page, errors="replace") <= last for c in word)
        return usual + 2 * _ODD * (len(word) - usual)
    letters = _OTHER[page]
    cased = word.islower() or word.isupper() or word.istitle()
    ranks = (letters.index(c) / len(letters) if c in letters else _ODD for c in word.lower())
    return sum(ranks) + _ODD * (not cased)

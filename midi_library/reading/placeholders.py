"""Names that say nothing: of songs, and of the folders that hold them."""

import re

_PLACEHOLDER = re.compile(
    r"[\W_]*(?:untitled|unnamed|unknown(?: (?:artist|title|track|album))?|no ?(?:name|title|artist)|sans titre|"
    r"senza titolo|sin t[ií]tulo|unbenannt|無題|various(?: artists)?|va|new (?:song|recording|file|artist|title)|"
    r"(?:audio|cd)? ?track|trk|title|artist|piste|pista|traccia|titel|spur|"
    r"(?:midi?|file|seq|audio|rec|recording|tune|song(?! [1-9]$))(?=[\W_]*\d))[\d\W_]*|"
    r"0[\d\W_]*|[\s_.?-]*|[0-9a-f-]{16,}|sha256e?-.*",
    re.I,
)
_SAYS_LITTLE = re.compile(
    r"(?:(?:untitled|unnamed|unknown|no ?name|no ?title|new|my|copy of|song|tune|track|trk|midi?|file|seq(?:uence)?|"
    r"music|melody|test|tempo|temp|conductor|control|master|default|export|output|download|demo|karaoke|kar|soft|"
    r"words|lyrics|title|staff|piano|instrument|system|setup|winjammer|audio|recording|artist|map|meta|score|"
    r"fragment|music21)|[\d\W_])*+",
    re.I,
)
_SHELF_WORDS = """
    midi mid kar rmi karaoke file song tune music musik musique música musica audio sound track download desktop
    document collection library catalog catalogue archive backup new old my our all the and of for to folder misc
    miscellaneous other various artist unknown unsorted sorted sort tmp temp data disk disc cd vol volume part album
    single itunes media mp flac wav abc xml musicxml score sheet record recording rip import inbox incoming share shared
    public nas pop rock jazz folk classical classic country blues soul funk disco reggae ska punk metal rap hip hop r&b
    rnb dance techno house trance electronic electronica ambient indie alternative latin salsa gospel worship praise
    hymn hymnal carol anthem national opera baroque piano guitar organ choir choral instrumental traditional trad celtic
    irish scottish english french german spanish italian world oldies schlager swing ragtime waltz march jig reel polka
    ballad lullaby lullabies nursery rhyme kid children children's christmas xmas holiday easter halloween wedding
    funeral birthday party workout running gym driving road trip car summer winter chill relax sleep dinner church
    sunday service school practice rehearsal lesson gig set setlist list playlist mix mixes favourite favorite fav best
    top hit chart request ringtone hold background backing cover duet love movie film tv video game anime theme
    soundtrack ost musical show easy listening hard soft heavy s
"""
_SHELF = frozenset(_SHELF_WORDS.split())
_SHELF_ANYWAY = re.compile(r".|. ?- ?.|.*\b(?:midis?|karaoke|mp3s?|playlists?|downloads|ringtones)\b.*", re.I)


def is_placeholder(name: str) -> bool:
    """What a program writes for want of a name: `Untitled`, `Track 3`, `01`."""
    return bool(_PLACEHOLDER.fullmatch(name))


def is_real_title(title: str) -> bool:
    """False also for what may or may not be a song's name: `1979`, `Music`, `Piano 2`."""
    return not (is_placeholder(title) or _SAYS_LITTLE.fullmatch(title))


def is_shelf(folder: str) -> bool:
    """Whether a folder is named for a genre, a use or a format. A number of three digits may be a band."""
    words = re.findall(r"[^\W\d_]+(?:[&'][^\W\d_]+)?", folder.lower())
    if not words:
        return not re.fullmatch(r"[1-9]\d[1-9]|!+", folder)
    is_band = len(words) == 2 and words[0] == "the"  # The Band, The Cars
    return (
        bool(_SHELF_ANYWAY.fullmatch(folder)) or not is_band and all({w, w.removesuffix("s")} & _SHELF for w in words)
    )

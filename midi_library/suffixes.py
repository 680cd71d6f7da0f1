"""The endings of file names. Content decides what a file is; a name only says what its owner takes it for."""


def _endings(names: str) -> tuple[str, ...]:
    return tuple(f".{name}" for name in names.split())


MIDI = _endings("mid midi kar rmi smf")
NOTATION = _endings("abc musicxml mxl")
SOUND = _endings(
    "wav flac mp3 ogg oga opus m4a m4b m4r aac wma aif aiff aifc ape wv tta tak mpc mp2 mpa mka weba caf au snd amr "
    "awb 3ga spx ac3 eac3 dts dsf dff w64 ra shn alac voc gsm"
)
VIDEO = _endings("mp4 m4v mov mkv webm avi wmv asf flv mpg mpeg vob m2ts 3gp 3g2 ogv rm")
# Music that cannot be read. It is refused by name, so that none is missed in silence.
PROTECTED = _endings("m4p aa aax")
EDITORS_OWN = _endings("mscz mscx sib mus musx nwc gp gp3 gp4 gp5 gpx ptb cap capx wrk cwp xm s3m sid nsf spc vgm vgz")
SONG = *MIDI, *NOTATION, *SOUND, *VIDEO, *PROTECTED, *EDITORS_OWN

import pytest

from humline.setting_sources import catalog_settings
from humline.settings import load_settings, with_secrets
from ivr import ServiceError
from ivr.engine.prompts import load_wording


@pytest.fixture
def load(tmp_path):
    def loaded(text, encoding="utf-8", **overrides):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "mine.toml", overrides)

    return loaded


def test_the_command_line_overrules_the_environment_and_that_the_file(load, monkeypatch, tmp_path):
    monkeypatch.setenv("HUMLINE_SIP_LINES", "3")
    monkeypatch.setenv("HUMLINE_ACCESS_ALLOW", "10.0.0.0/8, 192.0.2.1")
    text = 'data = "songs"\n[sip]\nlines = 2\nsrtp = "off"'
    settings = load(text)
    assert (settings.data, settings.sip.lines, settings.sip.srtp) == (tmp_path / "songs", 3, "off")
    assert list(map(str, settings.access.networks)) == ["10.0.0.0/8", "192.0.2.1/32"]
    assert load(text, **{"sip.lines": 1}).sip.lines == 1


def test_by_default_everything_is_on_loopback_and_no_hum_is_kept():
    settings = load_settings()
    assert (settings.sip.listen.is_loopback, settings.monitor.listen.is_loopback, settings.hums.keep) == (
        True,
        True,
        False,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_notepad(load, encoding):
    assert load("# é\r\n[sip]\r\nlines = 2\r\n", encoding).sip.lines == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sip]\nlisen = 1", "no setting sip.lisen; did you mean sip.listen"),
        ("lines = 8", "did you mean sip.lines"),
        ("[sip]\nlines = 0", "sip.lines, set in .*mine.toml: it should be greater"),
        ('[sip]\nsrtp = "yes"', "sip.srtp.*'optional'"),
        ('[sip]\nlisten = "5060"', "sip.listen.*such as 127.0.0.1:5060"),
        ('[access]\nallow = ["192.0.2"]', "access.allow.*such as"),
        ("[sip]\nlisten = localhost", "line 2"),
        ('[registration]\nregistrar = "pbx"', "like sip:pbx"),
    ],
)
def test_a_mistake_names_its_key_and_suggests_a_fix(load, text, message):
    with pytest.raises(ServiceError, match=message):
        load(text)


def test_the_data_folder_alone_is_found_and_checked_the_same_way(load, tmp_path):
    assert load('data = "songs"').data == catalog_settings(tmp_path / "mine.toml", None)[0] == tmp_path / "songs"
    (tmp_path / "mine.toml").write_text("data = 7")
    with pytest.raises(ServiceError, match=r"data, set in .*mine\.toml"):
        catalog_settings(tmp_path / "mine.toml", None)


def test_a_mistake_in_the_environment(monkeypatch):
    monkeypatch.setenv("HUMLINE_SIP_LINE", "3")
    with pytest.raises(ServiceError, match="did you mean HUMLINE_SIP_LINES"):
        load_settings()


def test_secrets_come_from_a_file_and_are_never_shown(load, tmp_path):
    (tmp_path / "secret").write_text("sesame\r\n")
    settings = with_secrets(load('[registration]\npassword_file = "secret"'))
    assert settings.registration.password.get_secret_value() == "sesame"
    assert "sesame" not in repr(settings)


def test_wording_by_language_and_by_file(load, tmp_path):
    spanish = load_wording(load('[speech]\nlanguage = "es"').speech)
    assert (spanish.keys(), spanish["goodbye"]) == (load_wording(load("").speech).keys(), "Gracias. Adiós.")
    with pytest.raises(ServiceError, match="no built-in wording"):
        load_wording(load('[speech]\nlanguage = "fi"').speech)
    for text, message in ('greting = "Hi"', "did you mean 'greeting'"), ('title = "{titel}"', "with {title}"):
        (tmp_path / "words.toml").write_text(text)
        with pytest.raises(ServiceError, match=message):
            load_wording(load('[speech]\nwording = "words.toml"').speech)


def test_settings_as_typed_and_pasted(load):
    settings = load(
        '\u200b[speech]\nlanguage\u00a0=\u00a0"EN_us"  # it\'s English\n\u00a0engine = "eSpeak\u00a0"\n'
        '[sip]\ntransports = ["UDP",\u202f"Tcp"]\n[webhook]\nsecret = "a\u00a0b "'
    )
    assert (settings.speech.language, settings.speech.engine, settings.sip.transports) == (
        "en-us",
        "espeak",
        ("udp", "tcp"),
    )
    assert settings.webhook.secret.get_secret_value() == "a\u00a0b "
    assert load_wording(settings.speech)

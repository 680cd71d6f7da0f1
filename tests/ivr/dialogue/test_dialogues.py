"""Whole calls through the dialogues, on a pretend clock."""

import heapq
import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivr.dialogue.classic import classic_dialogue
from ivr.dialogue.conversation import (
    Conversation,
    Failed,
    Found,
    HangUp,
    Key,
    Music,
    Play,
    Played,
    Search,
    Senses,
    Tick,
    Voice,
)
from ivr.dialogue.guided import guided_dialogue
from midi_library.answer import Answer, Hit

SECONDS = {"beep": 0.25, "greeting": 3.5, "help": 16, "menu": 6, "song": 15, "title_and_artist": 5}  # others: 3


def answer(status, score=0.99):
    hits = [
        Hit(n, f"Song {n}", "Someone" if n % 2 else None, "", score / n**9, 0, 0, chorus_seconds=30 if n < 3 else None)
        for n in (1, 2, 3)
    ]
    return Answer(status, [] if status in ("no_tune", "too_short") else hits)


def name_of(sound):
    if isinstance(sound, Music):
        return f"{'preview' if sound.seconds else 'song'} {sound.hit.id}" + " chorus" * sound.chorus
    return sound if isinstance(sound, str) else sound.prompt


def run(events=(), answers=(), dialogue=guided_dialogue, notice=False, show_glances=False):
    """Returns (when each sound or search began, its name), up to the hang-up. The last answer repeats."""
    senses, order = Senses(), itertools.count()
    conversation, answers = Conversation(dialogue(senses, notice), senses), list(answers) or [answer("no_tune")]
    queue, story, playing, searching = sorted((when, next(order), event) for when, event in events), [], None, None
    for now in (step / 20 for step in range(20 * 1000)):
        due = [Tick()]
        while queue and queue[0][0] <= now:
            event = heapq.heappop(queue)[2]
            due += [event] * (not isinstance(event, Played | Found) or event is playing or event is searching)
        for action in (action for event in due for action in conversation.handle(event, now)):
            if isinstance(action, Play):
                story, end = [entry for entry in story if entry[0] <= now], now
                for name in map(name_of, action.sounds):
                    story.append((end, name))
                    end += SECONDS.get(name.split()[0], 3)
                heapq.heappush(queue, (end, next(order), playing := Played()))
            elif isinstance(action, Search):
                story.append((now, f"search {action.seconds:.0f}" + " with the last" * action.with_last_try))
                story += [(now, "search: a glance")] * (action.goes_on and show_glances)
                result = answers.pop(0) if len(answers) > 1 else answers[0]
                heapq.heappush(queue, (now + 0.1, next(order), searching := Found(result) if result else Failed()))
            elif isinstance(action, HangUp):
                return [*story, (now, "hang up")]
    raise AssertionError("the call never ended")


def humming(start, end):
    return [(start, Voice(True)), (end, Voice(False))]


def sounds(story):
    return [name for _, name in story if not name.startswith("search")]


def time_of(story, name):
    return next(when for when, own in story if own == name)


@pytest.mark.parametrize(
    ("status", "said"), [("match", "song 1"), ("unsure", "song 1"), ("no_match", "no_match"), ("no_tune", "no_tune")]
)
def test_the_classic_call(status, said):
    story = run([(3, Key("#"))], [answer(status)], classic_dialogue)
    assert [name for _, name in story] == ["beep", "search 15", said, "hang up"]
    assert time_of(story, "search 15") == pytest.approx(15.25, abs=0.1)


def test_a_sure_answer_comes_as_soon_as_the_hum_stops():
    story = run(humming(5, 12), [answer("match")])
    assert sounds(story) == ["greeting", "beep", "song 1", "title_and_artist", "menu", "goodbye", "hang up"]
    assert time_of(story, "beep") < 4.5
    assert 12.5 < time_of(story, "song 1") < 13
    assert any(5 < when < 12 for when, name in story if name.startswith("search"))


def test_while_unsure_it_waits_out_a_breath_and_then_says_that_it_guesses():
    story = run(humming(5, 9) + humming(11, 15), [answer("unsure", 0.5)])
    assert sounds(story)[2:4] == ["guess", "song 1"]
    assert time_of(story, "guess") == pytest.approx(17.5, abs=0.2)
    assert [name for _, name in story if name.startswith("search")][-1] == "search 11"


def test_a_hum_ends_after_fifteen_seconds_or_at_the_hash_key():
    assert time_of(run(humming(5, 60), [answer("match")]), "song 1") == pytest.approx(20, abs=0.3)
    assert time_of(run([*humming(5, 60), (9, Key("#"))], [answer("match", 0.9)]), "song 1") == pytest.approx(9, abs=0.3)


def test_a_cough_is_not_taken_for_the_hum():
    assert sounds(run(humming(4.2, 4.5) + humming(9, 15), [answer("match")]))[2] == "song 1"


@pytest.mark.parametrize("status", ["no_tune", "too_short"])
def test_words_nearby_while_the_caller_thinks_do_not_use_up_the_try(status):
    assert sounds(run(humming(4, 5.5) + humming(9, 15), [answer(status), answer("match")]))[2] == "song 1"
    assert sounds(run(humming(4, 5.5), [answer(status)]))[2] == status


@pytest.mark.parametrize("events", [[], humming(5, 6), humming(5, 60)], ids=["steady", "with a lull", "loud"])
def test_music_is_answered_once_it_is_sure_without_waiting_for_it_to_stop(events):
    def music(score):
        return Answer("match" if score > 0.9 else "unsure", [Hit(1, "Song", None, "", score, 0, None, "recording")])

    story = run(events, [music(0.5), music(0.99)])
    assert (sounds(story)[2], 12 < time_of(story, "song 1") < 17) == ("song 1", True)


def test_a_voice_too_faint_to_notice_is_still_searched_for():
    assert sounds(run([], [answer("match")]))[2] == "song 1"


@pytest.mark.parametrize(
    ("events", "status", "said"),
    [
        ([], "no_tune", "heard_nothing"),
        *((humming(7, 9), status, status) for status in ("no_tune", "too_short")),
        (humming(4, 11), "no_match", "no_match"),
    ],
)
def test_each_kind_of_miss_has_its_own_message_and_another_try(events, status, said):
    story = run(events + humming(21, 27), [*[answer(status)] * (1 + (status == "no_match")), answer("match")])
    assert sounds(story)[2:6] == [said, "try_again", "beep", "song 1"]


def test_a_short_hum_in_doubt_is_followed_by_more_and_both_tries_are_searched():
    story = run(humming(5, 9) + humming(19, 23), [answer("unsure", 0.5), answer("match")])
    assert sounds(story)[2:6] == ["too_short", "hum_again", "beep", "song 1"]
    assert [name for _, name in story if name.startswith("search")] == ["search 5", "search 5 with the last"]


def test_if_no_more_comes_the_guess_is_played():
    story = run(humming(5, 9), [answer("unsure", 0.5), answer("no_tune")])
    assert sounds(story)[2:7] == ["too_short", "hum_again", "beep", "guess", "song 1"]


def test_a_voice_that_is_reported_late_is_waited_for_from_when_it_stopped():
    events = [(3.8, Voice(True)), (5.3, Voice(False, math.inf)), (6.5, Voice(True, 0.5)), (14.7, Voice(False, 0.7))]
    assert time_of(run(events, [answer("match")]), "song 1") == pytest.approx(14.85, abs=0.1)


@pytest.mark.parametrize("end", [(10.3, Voice(False, 0.6)), (10.05, Key("#")), (10.5, Key("#")), (60, Voice(False))])
def test_a_glance_that_is_in_doubt_is_never_the_last_search(end):
    story = run([(5, Voice(True)), end], [answer("unsure", 0.5)], show_glances=True)
    searches = [name for when, name in story if name.startswith("search") and when < min(end[0] + 3, 21)]
    assert searches[1] == "search: a glance" != searches[-1]


def test_the_radio_behind_a_hum_does_not_cut_the_hum_short():
    radio = Answer("match", [Hit(2, "Radio", None, "", 1.0, 0, None, "recording")], behind=True)
    story = run(humming(5, 14), [radio, answer("match")])
    assert (sounds(story)[2], time_of(story, "song 1") > 14) == ("song 1", True)


def test_keys_interrupt_whatever_is_playing():
    keys = [
        (when, Key(key))
        for when, key in [
            (1, "7"),
            (12, "#"),
            (14, "1"),
            (16, "3"),
            (18, "2"),
            (25, "0"),
            (27, "1"),
            (29, "1"),
            (30, "4"),
        ]
    ]
    assert sounds(run(humming(2, 10) + keys, [answer("match")]))[:13] == [
        "greeting", "beep", "song 1", "song 2", "song 2", "listed_with_artist", "listed", "listed_with_artist", "help",
        "song 3", "no_more", "hum_again", "beep",
    ]  # fmt: skip


def test_keys_jump_to_the_chorus_and_preview_each_match():
    keys = [(when, Key(key)) for when, key in [(13, "5"), (14, "1"), (15, "1"), (16, "5"), (17, "6")]]
    heard = [name for name in sounds(run(humming(5, 11) + keys, [answer("match")])) if not name.startswith("listed")]
    assert heard[2:10] == [
        "song 1", "song 1 chorus", "song 2", "song 3", "no_chorus", "preview 1 chorus", "preview 2 chorus", "preview 3",
    ]  # fmt: skip


def test_the_notice_of_recording_cannot_be_skipped():
    for dialogue in classic_dialogue, guided_dialogue:
        story = run([(0.5, Key("1"))], dialogue=dialogue, notice=True)
        assert (story[0][1], story[1][0]) == ("notice", 3)


@pytest.mark.parametrize("dialogue", [classic_dialogue, guided_dialogue])
def test_a_failure_is_an_apology_even_if_that_fails_too(dialogue):
    assert sounds(run(humming(5, 12), [None], dialogue))[-2:] == ["apology", "hang up"]
    assert sounds(run([(0.1, Failed()), (0.2, Failed())], dialogue=dialogue))[-1] == "hang up"


answers = st.lists(
    st.builds(answer, st.sampled_from(["match", "unsure", "no_match", "no_tune", "too_short"]), st.floats(0.1, 1))
)
changes = st.lists(st.floats(0, 90), max_size=12).map(
    lambda times: [(t, Voice(n % 2 == 0)) for n, t in enumerate(sorted(times))]
)


@given(changes, answers, st.booleans())
def test_a_call_with_no_keys_ends_within_ninety_seconds(events, results, notice):
    assert run(events, results, notice=notice)[-1][0] < 89


@given(changes, answers, st.lists(st.tuples(st.floats(0, 90), st.sampled_from("0123456789*#").map(Key)), max_size=10))
def test_a_call_ends_whatever_keys_are_pressed(events, results, keys):
    assert sounds(run(events + keys, results))[-2:] == ["goodbye", "hang up"]

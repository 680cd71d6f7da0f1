import io
import os
import shutil
import zipfile

import pytest

from midi_library import limits
from midi_library.backups import backup
from midi_library.catalog import AUTOMATIC, Catalog, Edit
from midi_library.errors import CatalogError
from midi_library.upkeep import faults, reread
from tests.support import END, hum, invented_tune, midi, part, raw_meta, raw_midi, raw_notes, write_song


def statuses(outcomes):
    return [outcome.status for outcome in outcomes]


def found(catalog, melody):
    return [hit.id for hit in catalog.search(hum(melody, 5, 20), 5).hits if hit.score > 0.05]


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def test_files_are_judged_by_content_and_a_bad_one_stops_nothing(add, tmp_path):
    folder = tmp_path / "songs"
    for seed, name in enumerate(["a.MID", "no extension", "z/deep.txt"]):
        write_song(folder / name, seed)
    for name in "b.mid", "readme.txt", "._a.MID":
        (folder / name).write_text("not a song")
    (folder / "z" / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe.mid")
    outcomes = add(folder, tmp_path / "missing.mid")
    assert statuses(outcomes) == ["added", "refused", "added", "refused", "added", "refused"]
    assert "No such file" in outcomes[-1].reason


def test_archives_and_the_archives_in_them(add, catalog, tmp_path):
    songs = [midi(part(invented_tune(seed))) for seed in range(3)]
    members = {
        "Bach/Air.mid": songs[0],
        "../../odd": songs[1],
        "notes.txt": "x",
        "more.zip": zipped({"Gigue.kar": songs[2]}),
    }
    (tmp_path / "all.zip").write_bytes(zipped(members))
    assert statuses(add(tmp_path / "all.zip")) == ["added"] * 3
    assert [(song.title, song.artist) for song in catalog.songs()] == [("Air", "Bach"), ("odd", None), ("Gigue", None)]
    assert statuses(add(tmp_path / "all.zip")) == ["unchanged"] * 3


@pytest.mark.parametrize(("title", "encoding"), [("さくら", "cp932"), ("Für Elise", "cp850"), ("Катюша", "cp866")])
def test_old_archives_names_are_decoded(add, catalog, tmp_path, title, encoding):
    name = title.encode(encoding)
    data = zipped({"x" * len(name) + ".mid": midi(part(invented_tune(0)))}).replace(
        b"x" * len(name) + b".mid", name + b".mid"
    )
    (tmp_path / "old.zip").write_bytes(data)
    assert encoding in add(tmp_path / "old.zip")[0].warnings[0]
    assert catalog.songs()[0].title == title


def test_a_file_name_that_is_not_utf8(add, catalog, tmp_path):
    write_song(tmp_path / "in" / os.fsdecode("Für Elise.mid".encode("cp1252")), 0)
    assert "--encoding" in add(tmp_path / "in")[0].warnings[0]
    assert catalog.songs()[0].title == "Für Elise"


def test_an_albums_folder_is_no_artist_and_sound_that_cannot_be_read_is_refused(add, catalog, tmp_path):
    write_song(tmp_path / "in" / "Queen" / "Greatest Hits II" / "Innuendo.mid", 0).with_suffix(".m4a").write_text("x")
    assert statuses(add(tmp_path / "in")) == ["refused", "added"]
    assert catalog.songs()[0].artist == "Queen"


def test_edits_follow_a_renamed_file_whose_old_name_is_used_again(add, catalog, tmp_path):
    add(path := write_song(tmp_path / "in" / "a.mid", 1))
    melody = catalog.store.melody(catalog.edit(1, Edit(title="Mine")).id)
    path.rename(path.with_name("b.mid"))
    write_song(path, 2, notes=41)
    assert [(outcome.status, outcome.id) for outcome in add(path.parent)] == [("added", 2), ("duplicate", 1)]
    assert (found(catalog, melody), catalog.store.song(1).title) == ([1], "Mine")


def test_what_is_past_a_limit_is_refused(add, tmp_path):
    with (tmp_path / "huge.mid").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    (tmp_path / "bomb.zip").write_bytes(zipped({f"{n}.mid": bytes(15 << 20) for n in range(4)}))
    deep = midi(part(invented_tune(0)))
    for _ in range(limits.ARCHIVE_DEPTH + 1):
        deep = zipped({"inner": deep})
    (tmp_path / "deep.zip").write_bytes(deep)
    (tmp_path / "cut.zip").write_bytes(deep[:50])
    reasons = [
        outcome.reason
        for outcome in add(*(tmp_path / name for name in ("huge.mid", "bomb.zip", "deep.zip", "cut.zip")))
    ]
    assert [
        word in reason for word, reason in zip(("16 MB", "expands", "nested", "damaged"), reasons, strict=True)
    ] == [True] * 4


def test_ids_and_edits_survive_a_changed_file_and_the_original_may_go(add, catalog, tmp_path):
    path = write_song(tmp_path / "in" / "tune.mid", 1)
    (first,) = add(path)
    catalog.edit(first.id, Edit(title="Mine", artist="Me", spoken_title="mine"))
    os.utime(path, (1, 1))
    assert statuses(add(path)) == ["unchanged"]
    old = catalog.store.melody(first.id)
    (second,) = add(write_song(path, 2))
    path.unlink()
    song = catalog.store.song(first.id)
    assert (second.status, second.id, song.title, song.artist, song.spoken_title) == (
        "updated",
        first.id,
        "Mine",
        "Me",
        "mine",
    )
    assert (found(catalog, catalog.store.melody(first.id)), found(catalog, old)) == ([first.id], [])
    assert catalog.score(first.id).notes["pitch"].tolist() == [pitch for pitch, _ in invented_tune(2)]
    assert catalog.edit(first.id, Edit(title="", artist="")).title == "tune"


def test_identical_files_are_stored_once_under_the_better_name(add, catalog, tmp_path):
    outcomes = add(write_song(tmp_path / "01.mid", 1), write_song(tmp_path / "Bach" / "Air.mid", 1))
    assert [(outcome.status, outcome.id) for outcome in outcomes] == [("added", 1), ("duplicate", 1)]
    assert [(song.title, song.artist) for song in catalog.songs()] == [("Air", "Bach")]


def test_changing_one_of_two_identical_files_keeps_the_others_song(add, catalog, tmp_path):
    add(write_song(tmp_path / "a.mid", 1), write_song(tmp_path / "b.mid", 1))
    assert statuses(add(write_song(tmp_path / "b.mid", 2))) == ["added"]
    assert catalog.store.count() == 2


@pytest.mark.parametrize(
    ("names", "same_tune", "hits"),
    [(("Bach/Air.mid", "Bach/air.2.mid"), True, 1), (("in/1/Air.mid", "in/2/Air.mid"), True, 1),
     (("in/1/Air.mid", "in/2/Air.mid"), False, 2), (("Bach/01.mid", "old/Bach/01.mid"), False, 2),
     (("Bach/Untitled.mid", "old/Bach/Untitled.mid"), False, 2), (("Bach/Air.mid", "Byrd/Air.mid"), True, 2),
     (("Bach/Air.mid", "Bach/Air (2).mid"), True, 1), (("Bach/Air (1).mid", "Bach/Air (2).mid"), False, 2)],
)  # fmt: skip
def test_versions_are_one_hit_and_namesakes_are_two(add, catalog, tmp_path, names, same_tune, hits):
    add(
        write_song(tmp_path / names[0], 1), write_song(tmp_path / names[1], 1 if same_tune else 2, notes=40 + same_tune)
    )
    assert len(catalog.search(hum(catalog.store.melody(1), 5, 20), 5).hits) == hits


def test_a_hit_gives_the_words_at_the_hummed_spot(add, catalog, tmp_path):
    words = b"".join(raw_meta(5, f"w{n} ".encode(), 100 * bool(n)) for n in range(40))
    (tmp_path / "a.kar").write_bytes(raw_midi(words + END, raw_notes(pitch for pitch, _ in invented_tune(3)) + END))
    add(tmp_path / "a.kar")
    assert catalog.search(hum(catalog.store.melody(1), 12), 1).hits[0].lyrics.startswith("w12 w13 w14")


def test_a_dry_run_reports_and_changes_nothing(add, catalog, tmp_path):
    add(write_song(tmp_path / "in" / "a.mid", 1))
    write_song(tmp_path / "in" / "b.mid", 2), write_song(tmp_path / "in" / "c.mid", 2)
    before = catalog.store.database.path.read_bytes()
    outcomes = add(tmp_path / "in", dry_run=True)
    assert [(outcome.status, outcome.id) for outcome in outcomes] == [
        ("unchanged", 1),
        ("added", None),
        ("duplicate", None),
    ]
    assert catalog.store.database.path.read_bytes() == before


def test_adding_again_with_an_encoding_mends_the_title(add, catalog, tmp_path):
    (tmp_path / "1.mid").write_bytes(raw_midi(raw_meta(3, "아리랑".encode("cp949")) + raw_notes(range(60, 70))))
    add(tmp_path / "1.mid")
    assert statuses(add(tmp_path / "1.mid", encoding="cp949") + add(tmp_path / "1.mid")) == ["updated", "unchanged"]
    assert catalog.songs()[0].title == "아리랑"


def test_the_melody_channel_can_be_set_and_survives_rereading(add, catalog, tmp_path):
    (tmp_path / "a.mid").write_bytes(
        midi(part(invented_tune(1), 0, 73, "Melody"), part([(36, 1), (43, 1)] * 20, 4, 33))
    )
    add(tmp_path / "a.mid")
    assert catalog.edit(1, Edit(melody_channel=4)).melody.channel == 4
    reread(catalog.store)
    assert catalog.store.song(1).melody.channel == 4
    with pytest.raises(CatalogError, match="choose one of 0, 4"):
        catalog.edit(1, Edit(title="Not kept", melody_channel=7))
    song = catalog.edit(1, Edit(melody_channel=AUTOMATIC))
    assert (song.title, song.melody.channel) == ("a", 0)


def test_another_process_sees_additions_and_removals_and_ids_are_not_reused(add, catalog, tmp_path):
    add(write_song(tmp_path / "a.mid", 1), write_song(tmp_path / "b.mid", 2))
    reader, second = Catalog(catalog.folder), catalog.store.melody(2)
    assert found(reader, second) == [2]
    catalog.remove([2])
    assert found(reader, second) == []
    assert add(tmp_path / "b.mid")[0].id == 3
    assert found(reader, second) == [3]


def test_songs_added_one_at_a_time_do_not_pile_up_shards(add, catalog, tmp_path):
    for seed in range(12):
        add(write_song(tmp_path / f"{seed}.mid", seed))
    assert len(list(catalog.folder.glob("index/tuned/*.shard"))) == 1
    assert found(catalog, catalog.store.melody(4)) == [4]


def test_a_backup_restores_the_whole_catalog_even_under_a_running_reader(add, catalog, tmp_path):
    add(write_song(tmp_path / "a.mid", 1))
    melody = catalog.store.melody(1)
    backup(catalog.store, tmp_path / "copy")
    with pytest.raises(CatalogError, match="exists already"):
        backup(catalog.store, tmp_path / "copy")
    catalog.remove([1])
    shutil.move(tmp_path / "copy", catalog.folder / "catalog.sqlite")
    assert (found(catalog, melody), list(faults(catalog.store))) == ([1], [])


def test_listing_ignores_case_and_accents_and_takes_text_as_text(demo):
    assert [song.title for song in demo.songs("FRERE jac")] == ["Frère Jacques"]
    assert demo.songs("%") == demo.songs("' OR 1=1 --") == []


def test_changing_both_of_two_identical_files_updates_their_song(add, catalog, tmp_path):
    for seed, wanted in (1, "added"), (2, "updated"):
        outcomes = add(write_song(tmp_path / "a.mid", seed), write_song(tmp_path / "b.mid", seed))
        assert [(outcome.status, outcome.id) for outcome in outcomes] == [(wanted, 1), ("duplicate", 1)]


def test_adding_again_with_an_encoding_keeps_the_better_of_two_names(add, catalog, tmp_path):
    paths = write_song(tmp_path / "07.mid", 1), write_song(tmp_path / "Yesterday.mid", 1)
    for encoding in None, "cp1252":
        add(*paths, encoding=encoding)
        assert catalog.songs()[0].title == "Yesterday"


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_two_members_of_one_name_are_two_songs(add, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for seed in 1, 2:
            archive.writestr("01.mid", midi(part(invented_tune(seed))))
    assert statuses(add(tmp_path / "a.zip") + add(tmp_path / "a.zip")) == ["added"] * 2 + ["unchanged"] * 2

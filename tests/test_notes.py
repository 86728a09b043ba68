"""Assumptions as data: their codes and values, in files, and recognised in the sentences of older formats."""

import pickle
from dataclasses import replace

import pytest

import slera_core as slera
from slera_core.case import notes
from slera_core.case.sentences import as_note
from slera_core.words import DRIVING, WALKING
from tests.support.cases import FIXTURES, NEWEST_HEADER, case_of, reloaded
from tests.support.towns import town, west_of

# As the release of format 2 wrote them.
RELEASED = [
    (
        "The 65,875 people inside the hazard area evacuate, of 451,834. 23 zones lie partly inside, and send people in "
        "proportion to area.",
        {"code": "inside_hazard", "inside": 65875, "everyone": 451834, "zones_cut": 23},
    ),
    (
        "15% of the people need a public shelter: 450. The other 2,550 drive to an exit, by the same roads.",
        {"code": "shelter_share", "percent": 15, "need": 450, "others": 2550},
    ),
    (
        "100% of the people need a public shelter: 100. Nobody else is taken to be on the roads; if others leave too, "
        "see --share.",
        {"code": "shelter_share", "percent": 100, "need": 100, "others": 0},
    ),
    (
        "zones.csv: 4,500 people were read from the column 'people'.",
        {"code": "people_read", "file": "zones.csv", "people": 4500, "how": "from the column 'people'."},
    ),
    (
        "shelters.csv: capacities were read from the column 'capacity'.",
        {"code": "capacities_read", "file": "shelters.csv", "how": "from the column 'capacity'."},
    ),
    (
        "Zones are an estimate: 3,000 residents (OpenStreetMap's figures for Longtown), spread by the floor area of 30 "
        "buildings.",
        {
            "code": "estimated_zones",
            "residents": 3000,
            "source": "OpenStreetMap's figures for Longtown",
            "basis": "the floor area of 30 buildings",
        },
    ),
    (
        "In about 20% of scenarios, a random 30% of the 1,421 roads in the hazard area keep 50% of their capacity. "
        "Otherwise they can be driven.",
        {"code": "road_damage", "probability": 0.2, "share": 0.3, "roads": 1421, "factor": 0.5},
    ),
    (
        "In about 20% of scenarios, a random 30% of the 57 roads in the hazard area are closed. Otherwise they can be "
        "walked.",
        {"code": "road_damage", "probability": 0.2, "share": 0.3, "roads": 57, "factor": 0},
    ),
    (
        "Those who need no shelter count as gone at 7 exits on the largest roads, at least 300 m beyond the hazard "
        "area. Give your own with --exits.",
        {"code": "exits_beyond", "exits": 7, "metres": 300},
    ),
    (
        "In 20 sampled scenarios, each zone's people vary by up to ±20%.",
        {"code": "sampling", "count": 20, "spread": 0.2},
    ),
]


def tables_of(case):
    return [note.as_table() for note in case.notes]


def values_of(case, code):
    (note,) = (note for note in case.notes if note.code == code)
    return note.values


@pytest.fixture(scope="module")
def flooded_town(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"), west_of(2.5))


@pytest.mark.parametrize(("sentence", "table"), RELEASED, ids=[table["code"] for _, table in RELEASED])
def test_a_released_sentence_gives_its_values_and_reads_as_it_did(sentence, table):
    note = as_note(sentence, WALKING if "walked" in sentence else DRIVING)
    assert (note.as_table(), note) == (table, sentence)


@pytest.mark.parametrize(
    ("sentence", "code"),
    [
        ("The sites and their capacities are illustrative, not real shelters.", notes.ILLUSTRATIVE),
        ("Most widths are an estimate, and the streets are taken to be free of cars.", notes.ESTIMATE),
        ("Se supone que el puente del molino resiste.", notes.REMARK),
    ],
)
def test_any_other_sentence_is_kept_as_it_stands(sentence, code):
    assert as_note(sentence, DRIVING).as_table() == {"code": code, "text": sentence}


def test_a_stored_sentence_no_longer_quotes_a_window_that_an_edit_may_have_changed():
    stored = "20% of the people need a public shelter: 13,175. The other 52,700 drive to an exit, by the same roads."
    assert as_note(f"{stored} They travel 2.1 to a vehicle, and leave within 20 minutes.", DRIVING) == stored


def test_an_import_notes_its_figures(flooded_town):
    # Three columns of six homes are inside, of 100, 110 and 120 people.
    assert values_of(flooded_town, notes.INSIDE_HAZARD) == {"inside": 1980, "everyone": 4500, "zones_cut": 0}
    assert values_of(flooded_town, notes.SHELTER_SHARE) == {"percent": 50, "need": 990, "others": 990}
    assert values_of(flooded_town, notes.PEOPLE_READ)["people"] == 4500


def test_an_import_says_what_the_released_one_said(flooded_town):
    released = slera.load_case(FIXTURES / "format-2-case.zip")
    differing = set(released.notes) ^ set(flooded_town.notes)
    assert sorted(note[:12] for note in differing) == ["In about 20%", "In about 60%", "The old mill"]


def test_notes_survive_saving_and_a_trip_to_a_worker(flooded_town):
    case = replace(flooded_town, assumptions=("First.", *flooded_town.assumptions, "Last."))
    assert {note.zoning for note in case.notes} == {True, False}
    assert tables_of(pickle.loads(pickle.dumps(replace(case)))) == tables_of(case)
    assert tables_of(reloaded(case)) == tables_of(case)
    assert reloaded(case).assumptions == case.assumptions


def test_walkers_notes_are_in_walkers_words(tmp_path):
    said = " ".join(reloaded(town(tmp_path, west_of(2.5), mode="foot")).assumptions)
    assert "The other 990 walk to an exit" in said and "on any way that leads 100 m beyond" in said
    assert "driv" not in said


def test_a_redrawn_hazard_replaces_the_sentences_that_rested_on_the_old_one():
    case = reloaded(slera.set_hazard(slera.load_case(FIXTURES / "format-2-case.zip"), west_of(3.5)))
    assert values_of(case, notes.INSIDE_HAZARD)["inside"] == 2760
    assert values_of(case, notes.SHELTER_SHARE)["need"] == 1380
    assert "The old mill bridge is taken to hold." in case.assumptions


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('notes = ["The bridge holds."]', "is 'The bridge holds.', not a table with a code"),
        ('[[notes]]\ntext = "x"', "has no code among remark"),
        ('[[notes]]\ncode = ["remark"]', "has no code among remark"),
        ('[[notes]]\ncode = "remark"', "has no value for 'text'"),
        ('[[notes]]\ncode = "remark"\ntext = ["x"]', "has text = ['x'], which is not text in quotes"),
        ('[[notes]]\ncode = "remark"\ntext = "x"\nzoning = "no"', "has zoning = 'no', which is not true or false"),
        ('[[notes]]\ncode = "remark"\ntext = "x"\ntravel = 1', "has a key that no note takes"),
        ('[[notes]]\ncode = "sampling"\ncount = nan\nspread = 0.1', "has count = nan, which is not a number"),
        ('[[notes]]\ncode = "sampling"\ncount = 5\nspread = "10%"', "has spread = '10%', which is not a number"),
    ],
)
def test_a_bad_note_is_named(text, cause):
    with pytest.raises(slera.InputError) as caught:
        case_of(NEWEST_HEADER + text)
    (fault,) = caught.value.faults
    assert str(fault).startswith(f"case.toml: note 1 {cause}")

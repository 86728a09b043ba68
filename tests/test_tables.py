"""Tables as people save them."""

import io

import openpyxl
import pytest

from slera_core.errors import InputError
from slera_core.tables.read import read_table
from slera_core.tables.write import csv_bytes

KNOWN = ("name", "people", "lon")


def read(data, **options):
    table = read_table(data if isinstance(data, bytes) else data.encode(), "t.csv", KNOWN, **options)
    values = table.texts(table.require("name")), table.numbers(table.require("people"), count=True).tolist()
    table.raise_faults()
    return values


@pytest.mark.parametrize(
    "text",
    [
        'name,people\na,"1,200"\nb,16',
        "NAME ; People\r\na;1 200\r\nb;16人\r\n",
        "sep=|\nname|people\na|1'200\nb|１６",
        "Residents by district\n\n,,\nname,people,\na,1200.0,\n,,\nb,16 people,\n",
        "name\tpeople\tlon\ra\t1.200\t10,5\rb\t16\t10,25",
        "name;people\na;1.200,00\nname;people\nb;16,00",
        ",name,people\n0,a,1.2e3\n1,b,+16",
    ],
)
def test_layouts_and_numbers(text):
    assert read(text) == (("a", "b"), [1200, 16])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *((encoding, ("Škola", "避難所")) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp1252", ("Gemeindehaus Münster", "São João")),
        ("cp932", ("浜松市立中央小学校", "ユーアイハイツ")),
        ("cp949", ("서울중앙초등학교", "시민 체육관")),
        ("cp1251", ("Средняя школа номер один", "Дом культуры")),
    ],
)
def test_encodings(encoding, names):
    data = "name,people\n{},1\n{},2".format(*names).encode(encoding)
    assert read(data)[0] == names
    assert bool(read_table(data, "t.csv", KNOWN).notes) == encoding.startswith("cp")


def test_one_stray_byte_does_not_garble_the_rest():
    data = "name,people\nSão João é Vögel,1\n".encode() + b"Z\xeb,2"
    assert read(data)[0] == ("São João é Vögel", "Z\ufffd")


def test_a_stated_encoding_wins_over_a_guess():
    assert read("name,people\nČáslav,1".encode("cp1250"), encoding="cp1250")[0] == ("Čáslav",)


@pytest.mark.parametrize(
    "text", ["name;people\na;1.200", "name;people;lon\na;1,200;10,5", "name,people\na,1.200\nb,85"]
)
def test_ambiguous_numbers_are_refused_until_the_mark_is_given(text):
    with pytest.raises(InputError, match=r"row 2: people '1.200' could mean 1200 or 1\.200"):
        read(text)
    assert {read(text, decimal=mark)[1][0] for mark in ".,"} == {1200, 1.2}


@pytest.mark.parametrize("cell", ["1.2k", "10-20", "about 5", "1 2", "inf", "5%", "500¹", "1²0", "1½"])
def test_near_numbers_are_refused(cell):
    with pytest.raises(InputError, match="not a number"):
        read(f"name,people\na,{cell}")


def test_workbook_sheets():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title in ("2020", "2030"):
        sheet = book.create_sheet(title)
        for row in (["Census"], [], ["Name", "People"], ["007", 1.234 if title == "2030" else 5]):
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match=r"several sheets could hold the data \(2020, 2030\)"):
        read(buffer.getvalue())
    assert read(buffer.getvalue(), sheet="2030") == (("007",), [1.234])


def test_written_text_reads_back_and_is_never_a_formula():
    names = ("=1+1", "'=x", "@@=a(", "-5", "-A1", 'Škola "Jih"', "a,b\nc")
    data = csv_bytes(["name", "people"], [(name, 123.456) for name in names])
    assert read(data) == (names, [123.456] * len(names))
    assert data.startswith("\ufeffname,people\n'=1+1,123.4560\n''=x".encode())

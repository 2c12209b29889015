import datetime as dt
import io
import zipfile

import pytest
from openpyxl import Workbook

from engine.readers.tables import TableError, read_table, read_time, spreadsheet_bytes, write_table

CLEAN = "station,first_class\nMálaga,1.5\nLeón,20\n"


def read(data, **options):
    rows = read_table(data, "t.csv", ["station", "first_class"], **options)
    return [(row.text("station"), row.number("first_class")) for row in rows]


def workbook(*rows):
    book, saved = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("á", "a\u0301").encode(),
        CLEAN.replace("class\n", "class\n,(seats)\n").encode(),
        f"```csv\n{CLEAN}```\n".encode(),
        "sep=;\nstation;first_class\nMálaga;1,5\nLeón;2e1\n".encode(),
        "Demand, May\n\nFirst Class ; STATION;note\n1,5; Málaga\n;;\n20,0;León\nTotal;21,5\n".encode(),
        workbook(["Demand"], [], ["Station", "First class"], ["Málaga ", 1.5], ["León", 20]),
    ],
    ids=range(10),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(data):
    assert read(data) == [("Málaga", 1.5), ("León", 20)]


def test_a_code_page_is_named_not_guessed():
    with pytest.raises(TableError, match="row 2: The text is not UTF-8"):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="cp1252")[0] == ("Málaga", 1.5)


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        ("1.234\nB;0,5", 1234),
        ("1,234\nB;0,5", 1.234),
        ("1,234\nB;0.5", 1234),
        ("1.234,5", 1234.5),
        ("1 234", 1234),
    ],
)
def test_the_rest_of_the_file_settles_what_a_separator_means(cells, value):
    assert read(f"station;first_class\nA;{cells}".encode())[0][1] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "t.csv: The file is empty"),
        ("station,frist_class\nA,1", "no column 'first_class'.*Did you mean 'frist_class'"),
        ("station,first_class,Station\nA,1,B", "'station' appears twice"),
        ("station,first_class\n\nA,n/a", "row 3, column 'first_class': Expected a number, not 'n/a'"),
        ("station,first_class\nA,1e999", "Expected a number"),
        ("station,first_class\nA,", "row 2, column 'first_class': The cell is empty"),
        ("station,first_class\nA,1,5", "row 2: The row has more cells"),
        ("station;first_class\nA;1.234", "ambiguous; write 1234 for thousands, or 1.2340"),
        ('station,first_class\n"A,1\nB,2\n', "row 2: A quotation mark"),
        ("PK\x03\x04 and no more", "not a zip archive"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(text, message):
    with pytest.raises(TableError, match=message):
        read(text.encode())


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("7:05", 25500), ("07.05", 25500), ("7h05", 25500), ("25:00:30", 90030), ("12:10 am", 600),
     ("1:00PM", 46800), ("13:00 pm", None), ("7:60", None), ("705", None)],
)  # fmt: skip
def test_times(text, seconds):
    assert read_time(text) == seconds


def test_a_workbooks_times_keep_their_hours_past_midnight():
    data = workbook(["at"], [dt.time(7, 5)], [dt.timedelta(hours=25, minutes=10)])
    assert [str(row.clock("at")) for row in read_table(data, "t.xlsx", ["at"])] == ["07:05", "25:10"]


def test_an_over_compressed_workbook_is_refused_unread():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000_000))
    with pytest.raises(TableError, match="compressed more than"):
        read(packed.getvalue())


def test_written_text_is_no_formula_and_reads_back():
    texts = ["=1+1", "@Kelm", "-x", "+34", 'Ávila, "Norte"']
    table = write_table(["text", "number"], [[text, -2] for text in texts])
    assert table.splitlines()[1:3] == ["'=1+1,-2", "'@Kelm,-2"]
    assert [row.text("text") for row in read_table(spreadsheet_bytes(table), "t.csv", ["text"])] == texts

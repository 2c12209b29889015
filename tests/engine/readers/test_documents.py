import pytest

from engine.readers.documents import MAX_DEPTH, MAX_DOCUMENT_BYTES, read_json
from engine.readers.text import TextError, printable

TEXT = '{"name": "Núñez"}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_in_any_form(encoding):
    assert read_json(TEXT.encode(encoding)) == {"name": "Núñez"}


def test_a_code_page_is_read_only_when_named():
    data = f"\n{TEXT}".encode("cp1252")
    assert read_json(data, "cp1252") == {"name": "Núñez"}
    with pytest.raises(TextError, match=r"Line 2: The text is not UTF-8 \(byte 0xFA\)"):
        read_json(data)
    with pytest.raises(TextError, match="Unknown encoding 'latin-99'"):
        read_json(data, "latin-99")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ('{"a": 1\n "b": 2}', "Line 2, column 2: .* expecting ','"),
        ('{"a": [1', "ends too soon"),
        ("{'a': 1}", "double quotes"),
        ("// plan\n{}", "comments"),
        ('{"a": 1,}', "comma"),
        ("{} {}", "more text follows"),
        ('{"a": [{"b/c": 1, "b/c": 2}]}', "/a/0/b~1c is given twice"),
        ('["\\ud800"]', "half a character"),
        pytest.param("9" * 5000, "too many digits", id="long number"),
        pytest.param("[" * (MAX_DEPTH + 1) + "]" * (MAX_DEPTH + 1), "nested", id="past the limit"),
        pytest.param("[" * 100_000, "nested", id="past the parser's limit"),
    ],
)
def test_a_refusal_names_its_cause(text, message):
    with pytest.raises(TextError, match=message):
        read_json(text.encode())


def test_size_is_limited():
    with pytest.raises(TextError, match="at most 64 MB"):
        read_json(bytes(MAX_DOCUMENT_BYTES + 1))


def test_control_characters_are_spelt_out():
    assert printable("Núñez\x1b[2J\n\x9b\u202e") == r"Núñez\x1b[2J\n\x9b\u202e"

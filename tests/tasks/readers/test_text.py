"""Text gives the same cells on the same lines, however it was saved."""

import pytest
from reading import read, rows, saved

from strikeband.tasks.readers.files.document import Document

LINES = [
    "Données – marché en €",
    "",
    "date;contract;settle;note",
    '2020-02-10;CLM20;50,25\u00a0€;"two\nlines; one cell"',
    '2020-02-11; "CLM20";51,50;',
    "2020-02-12;CLM20;52,75;;;",
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_and_line_ending_give_the_same_rows_on_the_same_lines(tmp_path, encoding, newline):
    path = saved(tmp_path, "\n".join([*LINES, ""]).replace("\n", newline).encode(encoding))
    assert Document(path.name, "", path).head.startswith(LINES[0])
    assert rows(read(path), "futures", "line", "settle") == [(4, 50.25), (6, 51.5), (7, 52.75)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ["1,2\n" * 100_000 + "3,4 €\n", "1," + "é,2\u00a0€\n" * 100_000], ids=["late", "many"])
def test_a_long_file_is_decoded_wherever_its_accents_are(tmp_path, encoding, text):
    path = saved(tmp_path, text.encode(encoding))
    is_same = "".join(Document(path.name, "", path).blocks()) == text
    assert is_same


@pytest.mark.parametrize(("title", "encoding"), [("原油、先物価格", "cp932"), ("Цены на нефть", "cp1251")])
def test_a_title_in_another_code_page_changes_no_row(tmp_path, title, encoding):
    path = saved(tmp_path, f"{title}\ndate,contract,settle\n2020-02-10,CLM20,50.25\n".encode(encoding))
    assert rows(read(path), "futures", "line", "settle") == [(3, 50.25)]


@pytest.mark.parametrize(
    "text", ["date,settle\n2020-04-20,{}37.63\n", "a,b\n1,{}5\n", "Date;Prix {}\n2020-04-20;37,63\n"]
)
@pytest.mark.parametrize("mark", ["\u2212", "€", "é", "\u00a0"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le"])
def test_a_tiny_file_with_one_odd_character_keeps_it(tmp_path, text, mark, encoding):
    content = text.format(mark).encode(encoding, "replace")
    path = saved(tmp_path, content)
    assert Document(path.name, "", path).head == content.decode(encoding)

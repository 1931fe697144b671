import codecs

import pytest

from tspdist.errors import InputError, InputWarning
from tspdist.formats.text import decode

TEXTS = ["1 2", "Łódź,1,2\n東京,3,4", "ID3,x,y\nKöln,1,2\n", '<?xml version="1.0" encoding="ISO-8859-1"?><a>ö</a>']


@pytest.mark.parametrize("content", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised_whatever_the_text_says(content, encoding):
    text = decode(content.encode(encoding), "a")
    assert text.content == content
    assert text.notes == ([] if "8" in encoding else [f"encoding: {encoding}"])


@pytest.mark.parametrize(
    "data",
    [
        "1,2,a\n3,4,Café".encode("cp1252"),
        "Košťany,1,2\n".encode("cp1250"),
        "東京,1,2\n札幌,3,4\n".encode("shift_jis"),
        b"# coding: utf-8\n" + b"a,1,2\n" * 100_000 + b"\xe9,3,4\n",
    ],
    ids=["last byte", "undefined byte", "two bytes to a letter", "late byte"],
)
def test_anything_else_is_taken_for_windows_1252(data):
    text = decode(data, "a")
    assert (text.content, text.notes) == (data.decode("cp1252", errors="replace"), ["encoding: cp1252, a guess"])


def test_a_guess_is_warned_of_only_where_it_shows(read):
    assert read("# Köln\n1,2\n3,5\n".encode("cp1252")).n == 2
    with pytest.warns(InputWarning, match="Windows-1252"):
        read("Köln,1,2\nB,3,5\n".encode("cp1252"))


def test_a_byte_order_mark_outranks_the_option():
    assert decode("Łódź".encode("utf-16"), "a", "cp1250").content == "Łódź"


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, None), (b"", "utf-8")])
def test_a_file_that_is_not_in_its_known_encoding_is_refused(mark, encoding):
    with pytest.raises(InputError, match="not valid utf-8"):
        decode(mark + b"1,2,K\xf6ln\n", "a", encoding)


ROWS = "a,1,2\n" * 200
MISLEADING = {
    "a coding line": "# coding: latin-1\n{}",
    "a coding line for a marked encoding": "# -*- coding: utf-16 -*-\n{}",
    "an XML declaration": '<?xml version="1.0" encoding="us-ascii"?><a>{}</a>',
    "a meta tag": '<meta charset="shift_jis">{}',
    "an ISO 2022 escape": "\x1b$B$3$s\x1b(B,{}",
    "a coloured terminal": "\x1b[1m{}\x1b[0m\n" + ROWS,
    "an HZ escape": "~{{<:Ky2;S{{#,~}},{}",
    "a UTF-7 mark": "+/v8-,+AGEAYgBj-,{}",
    "the start of a program": "MZ,1,2\n{}",
    "the start of a bitmap": "BMW,1,2\n{},3,4\n" + ROWS,
    "the start of a font": "OTTO,1,2\n{}",
    "many control characters": "\x01\x02{}\x1f\x0c",
    "one control character": ROWS + "{}\x7f\x01",
}


@pytest.mark.parametrize("template", MISLEADING.values(), ids=MISLEADING)
@pytest.mark.parametrize(
    ("name", "encoding", "stated", "notes"),
    [
        ("Bonn", "ascii", None, []),
        ("Łódź", "utf-8", None, []),
        ("Łódź", "utf-8-sig", "cp1250", []),
        ("Köln", "cp1252", None, ["encoding: cp1252, a guess"]),
        ("Bonn", "ascii", "cp1250", ["encoding: cp1250"]),
        ("Łódź", "cp1250", "cp1250", ["encoding: cp1250"]),
        ("Łódź", "utf-16-le", "utf-16-le", ["encoding: utf-16-le"]),
    ],
)
def test_what_a_file_says_or_resembles_does_not_change_its_encoding(template, name, encoding, stated, notes):
    content = template.format(name)
    text = decode(content.encode(encoding), "a", stated)
    assert (text.content, text.notes) == (content, notes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("start", range(16))
def test_a_wide_character_is_read_wherever_it_stands(encoding, start):
    content = "a" * start + "🏠,1,2"
    assert decode(content.encode(encoding), "a").content == content


@pytest.mark.parametrize("stated", [None, "cp1250"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_marked_file_whose_last_character_is_cut_short_is_refused(encoding, stated, lost):
    with pytest.raises(InputError, match=r"not valid utf-|not text"):
        decode("1,2,a\n3,4,🏠".encode(encoding)[:-lost], "a", stated)

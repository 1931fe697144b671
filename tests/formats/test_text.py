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

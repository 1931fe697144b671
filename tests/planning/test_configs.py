import pytest

from tspdist.errors import InputWarning
from tspdist.planning.configs import Configs


def study(folder, content):
    (folder / "study").mkdir()
    (folder / "study/mine.yaml").write_bytes(content)
    return Configs([folder]).root(study="mine")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_study_file_may_be_in_any_unicode_encoding(tmp_path, encoding):
    content = "# @package _global_\r\nname: Łódź\r\nreplications: 3\r\n".encode(encoding)
    found = study(tmp_path, content)
    assert (found["name"], found["replications"]) == ("Łódź", 3)


def test_a_legacy_code_page_is_guessed_aloud(tmp_path):
    with pytest.warns(InputWarning, match="line 2: .*Windows-1252"):
        assert study(tmp_path, "# @package _global_\nname: Köln\n".encode("cp1252"))["name"] == "Köln"


def test_a_study_file_s_own_read_encoding_holds_for_it(tmp_path):
    content = "# @package _global_\nname: Łódź\nread:\n  encoding: cp1250\n".encode("cp1250")
    assert study(tmp_path, content)["name"] == "Łódź"

import codecs
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epicompose.errors import FormatError, ModelWarning
from epicompose.formats.text.decoding import decode, read_text

TEXT = "région,β\nZürich,0.3\n"


@pytest.fixture
def read(tmp_path):
    def read(data, max_bytes=1000, **options):
        (tmp_path / "data.txt").write_bytes(data)
        return read_text(tmp_path / "data.txt", max_bytes=max_bytes, **options)

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_reads_the_same_with_any_mark_and_line_end(read, mark, encoding, line_end):
    assert read((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_western_text_in_windows_1252_needs_no_option(read):
    text = "Région;Größe (µm) – 5 °C\nSão Tomé;1\xa0234\n"
    assert read(text.encode("cp1252")) == text


@pytest.mark.parametrize(
    ("text", "encoding"), [("a\nМосква,1\n", "cp1251"), ("a\nβ = 1\n", "cp1253"), ("a\nZürich,1\n", "mac_roman")]
)
def test_another_code_page_is_never_guessed_silently(read, text, encoding):
    with pytest.warns(ModelWarning, match=r"data.txt, line 2.*encoding="):
        read(text.encode(encoding))
    assert read(text.encode(encoding), encoding=encoding) == text


def test_a_mark_overrides_the_encoding_given(read):
    assert read(codecs.BOM_UTF8 + TEXT.encode(), encoding="cp1252") == TEXT


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"a\nb\x00\x01\x02c", {}, "line 2: this is binary"),
        (b"PK\x03\x04abc", {}, "zip archive"),
        (b"x" * 1001, {}, "limit is 1,000 bytes"),
        (TEXT.encode() + b"\xff", {}, "line 3: this is not valid utf-8"),
        (TEXT.encode("utf-16")[:-1], {}, "not valid utf-16"),
        (b"abc", {"encoding": "klingon"}, "not a text encoding"),
        (b"abc", {"encoding": "hex"}, "not a text encoding"),
        ("Zürich".encode("cp850"), {}, "code page"),
    ],
)
def test_what_is_not_text_is_refused_by_name(read, data, options, message):
    with pytest.raises(FormatError, match=f"data.txt.*{message}"):
        read(data, **options)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(FormatError, match=r"absent\.csv: there is no such file"):
        read_text(tmp_path / "absent.csv", max_bytes=10)
    with pytest.raises(FormatError, match="Give the path of a file"):
        read_text(tmp_path, max_bytes=10)


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
def test_any_bytes_give_clean_text_or_our_own_error():
    outcomes = Counter()

    @settings(derandomize=True, deadline=None, max_examples=200)
    @given(st.binary(max_size=40))
    def check(data):
        try:
            text = decode(data, "data.txt")
        except FormatError as error:
            assert "data.txt" in str(error)
            outcomes["refused"] += 1
        else:
            assert not set(text) & set("\r\0\ufeff")
            outcomes["read"] += 1

    check()
    assert outcomes["read"] >= 20
    assert outcomes["refused"] >= 20

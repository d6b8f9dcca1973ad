import pytest

from runtime.text import decode_text

TEXT = "device_id,name\r\n13800138000,粤B12345 洒水车\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"])
def test_unicode_and_gbk_need_no_name(encoding):
    assert decode_text(TEXT.encode(encoding)) == TEXT


def test_cyrillic_is_not_taken_for_chinese():
    with pytest.raises(ValueError, match="--encoding"):
        decode_text("Москва".encode("cp1251"))


def test_a_western_code_page_is_not_taken_for_chinese():
    data = "name\nMüller Köln\n".encode("cp1252")
    with pytest.raises(ValueError, match=r"line 2: byte 0xfc.*--encoding"):
        decode_text(data)
    assert decode_text(data, "cp1252") == "name\nMüller Köln\n"

import pytest

from decoders.coastradio import navtex


def write(text, **options):
    return navtex.write(navtex.parse(text), **options)


@pytest.mark.parametrize("newline", ["\r\n", "\n", "\r", "\n\r", "\r\r\n"])
@pytest.mark.parametrize("start", ["ZCZC ", "zczc", "", "\ufeff\nZCZC ", "ＺＣＺＣ\u3000"])
def test_a_message_is_sent_alike_however_it_was_typed(start, newline):
    text = f"{start}oa07\n021200 UTC MAY 24\n\nwreck at 31-10n.  \nnnnn\n".replace("\n", newline)
    assert write(text) == b"ZCZC OA07\r\n021200 UTC MAY 24\r\n\r\nWRECK AT 31-10N.\r\nNNNN"
    assert navtex.parse(text).time_group == "021200 UTC MAY 24"


def test_chinese_is_full_width_gb2312():
    text = "ZCZC QA00\n海 0a·—\n。\nNNNN"
    body = bytes.fromhex("baa3 a1a1 a3b0 a3e1 a1a4 a1aa 0d0a a1a3")
    assert write(text) == b"ZCZC QA00\r\n" + body + b"\r\nNNNN"
    wide = write(text, zczc=False, widen_header=True)
    assert wide == bytes.fromhex("a3d1a3c1a3b0a3b0 0d0a") + body + bytes.fromhex("0d0a" + "a3ce" * 4)
    assert navtex.parse(wide.decode("gb2312")).identity == "QA00"
    assert write("QA01\n0海\nNNNN", as_letters=True) == b"ZCZC QA01\r\nAHVDMM\r\nNNNN"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("GALE WARNING\nNNNN", "first line"),
        ("ZCZC QA100\nGALE\nNNNN", "first line"),
        ("QA01\nGALE\nNNN", "does not end with NNNN"),
        ("QA01\nNNNN", "no text"),
        ("DRAFT ZCZC QA01\nGALE\nNNNN", "outside the message"),
        ("QA01\nGALE\nNNNN\nAND FOG", "outside the message"),
        ("QA01\nGALE\nNNNN\nQA02\nFOG\nNNNN", "end the message early"),
        ("QA01\n31°N\nNNNN", "has no '°'"),
        ("QA01\nLI*HT\nNNNN", r"has no '\*'"),
        ("QA01\nSTRAßE\nNNNN", "has no 'ß'"),
        ("QA01\n北滘\nNNNN", "'滘' is not in GB2312"),
        ("QA01\n北\0\nNNNN", "not in GB2312"),
        ("QA01\n" + "海" * 4088 + "\nNNNN", "8193 bytes; the limit is 8192"),
    ],
)
def test_what_cannot_go_on_air_is_refused(text, reason):
    with pytest.raises(navtex.NavtexError, match=reason):
        write(text)


def test_the_longest_message():
    assert len(write("QA01\n" + "A" * 8175 + "\nNNNN")) == 8192


def test_serial_numbers_wrap_past_00():
    assert [navtex.next_serial(last) for last in (0, 1, 98, 99)] == [1, 2, 99, 1]


def test_airtime_counts_shifts_and_ideographs():
    assert navtex.airtime(b"AB 12 C") == pytest.approx(12 + 0.14 * 9)
    assert navtex.airtime("海海".encode("gb2312")) == pytest.approx(12 + 0.42 * 2)

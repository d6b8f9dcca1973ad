"""Bytes and values of the messages of JT/T 1078 and T/JSATL 12, in the form of `examples`."""

# ruff: noqa: E501

from tests.decoders.jt808.support import TIME, TIME_HEX, text

LABEL = {"terminal_id": "A000001", "label_time": TIME, "sequence": 1, "attachments": 2}
SHORT_ID, LONG_ID = text("A000001"), text("A000001", 30)
LABELS = {
    "jiangsu": f"{SHORT_ID} {TIME_HEX} 01 02 00",
    "guangdong": f"{LONG_ID} {TIME_HEX} 01 02 0000",
    "sichuan": f"{LONG_ID} {TIME_HEX} 01 02 00",
    "hunan": f"{SHORT_ID} {TIME_HEX} 01 02" + "00" * 17,
    "heilongjiang": f"{LONG_ID} {TIME_HEX} 01 02",
}
NUMBER = "0123456789abcdef" * 2
SERVER, SERVER_HEX = {"host": "a.example", "tcp_port": 5016, "udp_port": 0}, f"09 {text('a.example')} 1398 0000"
REQUEST = SERVER | LABEL | {"alarm_number": NUMBER}
LISTED = LABEL | {"alarm_number": NUMBER, "attempt": "resumed", "files": [{"name": "a.jpg", "size": 70000}]}
LISTED_HEX = f"{text(NUMBER)} 01 01 05 {text('a.jpg')} 00011170"
CLIP, CLIP_HEX = {"name": "b.mp4", "kind": "video"}, f"05 {text('b.mp4')} 02"

# fmt: off
DASHCAM_EXAMPLES = [
    (0x9208, "upload_attachments", "2013", f"{SERVER_HEX} {LABELS['jiangsu']} {text(NUMBER)}" + "00" * 16, REQUEST),
    (0x9208, "upload_attachments", "2019+guangdong", f"{SERVER_HEX} {LABELS['guangdong']} {text(NUMBER)}" + "00" * 16, REQUEST),
    (0x9208, "upload_attachments", "2013+hunan", f"{SERVER_HEX} {LABELS['hunan']} {text(NUMBER)}" + "00" * 16, REQUEST),
    (0x1210, "attachment_list", "2013", f"{SHORT_ID} {LABELS['jiangsu']} {LISTED_HEX}", LISTED),
    (0x1210, "attachment_list", "2019+guangdong", f"{LONG_ID} {LABELS['guangdong']} {LISTED_HEX}", LISTED),
    (0x1210, "attachment_list", "2013+sichuan", f"{LONG_ID} {LABELS['sichuan']} {LISTED_HEX}", LISTED),
    (0x1210, "attachment_list", "2013+hunan", f"{SHORT_ID} {LABELS['hunan']} {LISTED_HEX}", LISTED),
    (0x1210, "attachment_list", "2013+heilongjiang", f"{LABELS['heilongjiang']} {LISTED_HEX}", LISTED),
    (0x1211, "attachment_start", "2013", f"{CLIP_HEX} 00011170", CLIP | {"size": 70000}),
    (0x1212, "attachment_end", "2013", f"{CLIP_HEX} 00011170", CLIP | {"size": 70000}),
    (0x9212, "attachment_reply", "2013", f"{CLIP_HEX} 00 00", CLIP | {"result": "whole", "gaps": []}),
    (0x9212, "attachment_reply", "2013", f"{CLIP_HEX} 01 01 00010000 00001170", CLIP | {"result": "gaps", "gaps": [{"offset": 65536, "length": 4464}]}),
]
# fmt: on

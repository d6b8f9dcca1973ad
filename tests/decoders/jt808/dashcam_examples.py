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
LATER_HEX, LATER = "260301090000", "2026-03-01T01:00:00.000Z"
SPAN, SPAN_HEX = {"start": TIME, "end": LATER}, f"{TIME_HEX} {LATER_HEX}"
FILTER = {"video_alarms": ["video_covered"], "alarms": ["sos"], "media": "video", "stream": "main", "store": "backup"}
FILTER_HEX = "00000002 00000001 02 01 02"
ENCODING = {
    "rate_control": "vbr",
    "resolution": "720p",
    "key_frame_interval": 50,
    "frame_rate": 25,
    "bit_rate_kbps": 1024,
}
PICTURE = {"live": ENCODING, "stored": ENCODING | {"resolution": "1080p"}, "overlays": ["time", "gnss_speed"]}
PICTURE_HEX = "01 05 0032 19 00000400 01 06 0032 19 00000400 0021"
WAKING = {"modes": ["by_time"], "causes": ["door_opened"], "weekdays": ["monday", "sunday"], "periods": ["period_1"]}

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
    (0x9003, "query_video_abilities", "2013", "", {}),
    (0x1003, "video_abilities", "2013", "06 01 00 01 0140 01 62 02 04",
     {"audio_codec": "g711a", "audio_channels": 1, "sample_rate": "8_khz", "sample_depth": "16_bits", "audio_frame_length": 320,
      "has_audio_output": True, "video_codec": "h264", "max_audio_channels": 2, "max_video_channels": 4}),
    (0x1005, "passenger_count", "2013", f"{SPAN_HEX} 0005 0002", SPAN | {"boarded": 5, "alighted": 2}),
    (0x9101, "start_live_video", "2013", f"{SERVER_HEX} 02 01 01", SERVER | {"channel": 2, "content": "video", "stream": "sub"}),
    (0x9102, "control_live_video", "2013", "02 01 02 01", {"channel": 2, "action": "switch_stream", "closing": "video", "stream": "sub"}),
    (0x9105, "report_video_loss", "2013", "02 07", {"channel": 2, "loss_percent": 7}),
    (0x9205, "list_recordings", "2019", f"03 {SPAN_HEX} {FILTER_HEX}", {"channel": 3} | SPAN | FILTER),
    (0x1205, "recordings", "2013", f"0009 00000001 03 {SPAN_HEX} {FILTER_HEX} 00100000",
     {"reply_serial": 9, "recordings": [{"channel": 3, "size": 1 << 20} | SPAN | FILTER]}),
    (0x9201, "play_recording", "2013", f"{SERVER_HEX} 03 02 01 02 01 03 {SPAN_HEX}",
     SERVER | SPAN | {"channel": 3, "media": "video", "stream": "main", "store": "backup", "mode": "fast_forward", "speed": "4x"}),
    (0x9202, "control_playback", "2013", f"03 05 00 {TIME_HEX}", {"channel": 3, "action": "seek", "seek_to": TIME}),
    (0x9206, "upload_recordings", "2013", f"01 68 0015 01 75 02 7077 02 2f61 03 {SPAN_HEX} {FILTER_HEX} 05",
     {"host": "h", "port": 21, "user": "u", "password": "pw", "path": "/a", "channel": 3, "networks": ["wifi", "mobile"]} | SPAN | FILTER),
    (0x1206, "recording_upload_result", "2013", "0009 01", {"reply_serial": 9, "result": "failure"}),
    (0x9207, "control_recording_upload", "2013", "8001 02", {"upload_serial": 0x8001, "action": "cancel"}),
    (0x9301, "turn_camera", "2013", "02 03 40", {"channel": 2, "direction": "left", "speed": 64}),
    (0x9302, "focus_camera", "2013", "02 01", {"channel": 2, "action": "decrease"}),
    (0x9303, "adjust_iris", "2013", "02 00", {"channel": 2, "action": "increase"}),
    (0x9304, "switch_camera_wiper", "2013", "02 01", {"channel": 2, "action": "on"}),
    (0x9305, "switch_infrared", "2013", "02 00", {"channel": 2, "action": "off"}),
    (0x9306, "zoom_camera", "2013", "02 01", {"channel": 2, "action": "out"}),
    (0x1FC4, "upgrade_progress", "2019", "0009 64 04 32 00", {"reply_serial": 9, "target": 0x64, "state": "installing", "progress_percent": 50}),
    (0x8103, "set_parameters", "2013", f"01 00000075 15 {PICTURE_HEX} 01", {"video_setup": PICTURE | {"audio_output": True}}),
    (0x8103, "set_parameters", "2013", "01 00000075 02 beef", {"video_settings": "beef"}),
    (0x8103, "set_parameters", "2013", "01 00000076 0b 01 00 01 01010001 02050200",
     {"video_channel_map": {"channels": [{"physical": 1, "logical": 1, "kind": "audio_and_video", "turns": True}, {"physical": 2, "logical": 5, "kind": "video"}]}}),
    (0x8103, "set_parameters", "2013", f"01 00000077 16 01 04 {PICTURE_HEX}", {"video_channel_setup": {"channels": [PICTURE | {"channel": 4}]}}),
    (0x8103, "set_parameters", "2013", "03 00000079 03 140501 0000007a 04 00000010 0000007b 02 2d50",
     {"alarm_recording_setup": {"store_percent": 20, "duration_min": 5, "before_min": 1}, "video_alarm_mask": {"alarms": ["too_many_passengers"]},
      "image_analysis_setup": {"max_passengers": 45, "fatigue_threshold": 80}}),
    (0x8103, "set_parameters", "2013", "01 0000007c 14 02 04 41 01 0830 1800" + "00" * 12,
     {"wake_setup": WAKING | {"period_1_start": "0830", "period_1_end": "1800"}}),
]
# fmt: on

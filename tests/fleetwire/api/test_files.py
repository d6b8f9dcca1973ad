"""Files as they are, through the API and the commands."""

import json

from tests.fleetwire.api.samples import url
from tests.fleetwire.cli.test_decode import IMEI_HANDSHAKE
from tests.fleetwire.files.samples import DEPOT, kml, layer, workbook, zipped
from tests.fleetwire.files.test_captures import FORMS, location


def test_a_workbook_as_the_body(api):
    data = workbook({"Vans": [["Fleet"], ["IMEI", "Model", "Driver"], [356307042441310, "FMC640", "Ann"]]})
    answer = {"added": 1, "changed": 0, "unchanged": 0, "notices": ["ignoring the columns: Driver"]}
    assert api.post("/api/devices?dry_run=true", content=data).json() == answer
    assert api.get(url("teltonika:356307042441310")).status_code == 404
    assert api.post("/api/devices", content=data).json() == answer
    assert api.get(url("teltonika:356307042441310")).json()["family"] == "fmx640"
    assert api.delete(url("teltonika:356307042441310")).is_success


def test_a_wrong_row_of_an_uploaded_list_is_named(api):
    refusal = api.post("/api/devices?protocol=teltonika", content="356307042441311\n\n35630704244\n")
    assert (refusal.status_code, refusal.json()["detail"][:7]) == (422, "row 3: ")
    assert api.get(url("teltonika:356307042441311")).status_code == 404


def test_traccars_files_together(api, cli, tmp_path):
    lists = {
        "devices": [{"id": 1, "uniqueId": "013900007001", "name": "Bus", "groupId": 2}, {"id": 2, "uniqueId": "77"}],
        "groups": [{"id": 1, "name": "moved"}, {"id": 2, "name": "buses", "groupId": 1}],
        "positions": [{"deviceId": 1, "protocol": "jt808"}],
    }
    for name, items in lists.items():
        (tmp_path / name).write_text(json.dumps(items))
    outcome = cli("devices", "import", *(tmp_path / name for name in lists))
    assert (outcome.stdout, "left out 1" in outcome.stderr) == ("1 added, 0 changed, 0 unchanged\n", True)
    assert set(api.get(url("jt808:13900007001")).json()["groups"]) == {"buses", "moved"}
    assert api.delete(url("jt808:13900007001")).is_success


def test_zipped_fences_and_the_offer_to_skip(api, cli):
    pin = "<Placemark><name>Pin</name><Point><coordinates>1,2</coordinates></Point></Placemark>"
    kmz, command = zipped({"doc.kml": kml(DEPOT + pin)}), ("geofences", "import", "-", "--id-prefix", "zip-")
    assert "--skip-invalid" in cli(*command, input=kmz).stderr
    assert api.get("/api/geofences/zip-仓库").status_code == 404
    outcome = cli(*command, "--skip-invalid", input=kmz)
    assert (outcome.stdout, outcome.stderr[:25]) == ("1 added, 0 replaced, 1 skipped\n", "skipped feature 2 ('Pin')")
    answer = api.post("/api/geofences?id_prefix=zip-", content=zipped(layer(name="仓库", encoding="gbk"))).json()
    assert (answer["replaced"], "GBK" in answer["notices"][0]) == (1, True)
    assert api.get("/api/geofences/zip-仓库").json()["properties"]["speed_limit_kmh"] == 30
    assert api.delete("/api/geofences/zip-仓库").is_success


def test_explain_guesses_the_protocol(api):
    def explain(text, **more):
        return api.post("/api/explain", json={"hex": text, **more}).json()

    for text in (FORMS["xxd"](location(1)), FORMS["wireshark, no text"](location(1)), location(1).hex("\n", 5)):
        answer = explain(text, device_id="13800138000")
        assert (answer["protocol"], "".join(row["hex"] for row in answer["rows"])) == ("jt808", location(1).hex())
    assert explain(f"08:00:00 INFO: [T1: teltonika < 192.0.2.7] {IMEI_HANDSHAKE}")["protocol"] == "teltonika"
    assert "name its protocol" in explain("0102")["detail"]
    assert "no frame" in explain("")["detail"]

"""Records as the other roles write them."""

NOON = 1_781_006_400_000
"""2026-06-09T12:00:00Z."""


def of(key, **fields):
    protocol, device_id = key.split(":")
    return {"protocol": protocol, "device_id": device_id} | fields


def position(key, number=0):
    times = {"time": NOON + number * 1000, "received_at": NOON}
    return of(key, event_id=f"{key}-{number}", latitude=32.0, longitude=118.0, fix_valid=True, **times)


def alarm(key, event_id, name="sos", state="raised"):
    return of(key, event_id=event_id, alarm=name, state=state, time=NOON, received_at=NOON)


def result(key, command_id, step, status, **fields):
    own = {"event_id": f"{command_id}-{step}", "command_id": command_id, "step": step, "status": status}
    return of(key, type="text", time=NOON, **own, **fields)


def circle(**properties):
    geometry = {"type": "Point", "coordinates": [118.8, 32.0]}
    return {"type": "Feature", "geometry": geometry, "properties": {"radius_m": 250} | properties}


def url(key, rest=""):
    return f"/api/devices/{key.replace(':', '/')}{rest}"


def all_pages(api, address):
    pages = []
    while address:
        response = api.get(address).raise_for_status()
        pages.append(response.json())
        address = response.links.get("next", {}).get("url")
    return pages

"""Vehicle ids (A.3) and vehicle types (A.4)."""

import re
from typing import Any

from decoders.firetruck.signals import ByteOrder

PUBLIC_ADDRESS = 0x80

PROVINCES = {
    11: "Beijing", 12: "Tianjin", 13: "Hebei", 14: "Shanxi", 15: "Inner Mongolia",
    21: "Liaoning", 22: "Jilin", 23: "Heilongjiang",
    31: "Shanghai", 32: "Jiangsu", 33: "Zhejiang", 34: "Anhui", 35: "Fujian", 36: "Jiangxi", 37: "Shandong",
    41: "Henan", 42: "Hubei", 43: "Hunan", 44: "Guangdong", 45: "Guangxi", 46: "Hainan",
    50: "Chongqing", 51: "Sichuan", 52: "Guizhou", 53: "Yunnan", 54: "Tibet",
    61: "Shaanxi", 62: "Gansu", 63: "Qinghai", 64: "Ningxia", 65: "Xinjiang",
}  # fmt: skip

VEHICLE_TYPES = {
    PUBLIC_ADDRESS: "public_address",
    0x81: "water_tender",
    0x82: "foam_tender",
    0x83: "compressed_air_foam_tender",
    0x84: "dry_powder_tender",
    0x85: "foam_and_powder_tender",
    0x86: "turbojet_tender",
    0x87: "carbon_dioxide_tender",
    0x88: "water_mist_tender",
    0x89: "powder_and_carbon_dioxide_tender",
    0x8A: "other_fire_fighting",
    0x8B: "aerial_platform",
    0x8C: "aerial_ladder",
    0x8D: "water_tower",
    0x8E: "rescue",
    0x8F: "smoke_extraction",
    0x90: "lighting",
    0x91: "chemical_rescue",
    0x92: "decontamination",
    0x93: "cbrn_reconnaissance",
    0x94: "command",
    0x95: "air_supply",
    0x96: "equipment",
    0x97: "foam_supply",
    0x98: "water_supply",
    0x99: "hook_loader",
    0x9A: "equipment_repair",
    0x9B: "catering",
    0x9C: "refuelling",
    0x9D: "personnel_carrier",
    0x9E: "accommodation",
    0x9F: "medical_support",
    0xA0: "shower",
    0xA1: "engineering_machinery",
}


def canonical_id(text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text.lower()).removeprefix("0x")
    if not re.fullmatch(r"[0-9a-f]{8}", digits):
        raise ValueError(f"{text!r:.40} is not a fire truck's id, which is 8 hex digits such as 20010007")
    return digits


def describe_vehicle(vehicle_id: bytes, vehicle_type: int, order: ByteOrder, coding: str) -> dict[str, Any]:
    province: int | None = vehicle_id[0]
    if coding == "bcd":
        digits = vehicle_id[:1].hex()
        province = int(digits) if digits.isdigit() else None
    return {
        "province_code": province,
        "province": PROVINCES.get(province or 0),
        "brigade": vehicle_id[1],
        "number": int.from_bytes(vehicle_id[2:], order),
        "type_code": vehicle_type,
        "type": VEHICLE_TYPES.get(vehicle_type),
    }

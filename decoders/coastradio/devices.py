"""The seven kinds of radio, and the 18-digit code that names a piece of equipment (4.3)."""

import re
from enum import StrEnum
from typing import NamedTuple

from decoders.layout import U8, Code


class Kind(StrEnum):
    DSC_TRANSMITTER = "dsc_transmitter"
    DSC_RECEIVER = "dsc_receiver"
    NAVTEX = "navtex"
    FAX = "fax"
    SSB_TRANSMITTER = "ssb_transmitter"
    SSB_RECEIVER = "ssb_receiver"
    VHF = "vhf"


class Profile(NamedTuple):
    service: str
    port: int
    type_code: int


PROFILES = {
    Kind.DSC_TRANSMITTER: Profile("dsc", 5901, 41),
    Kind.DSC_RECEIVER: Profile("dsc", 5901, 41),
    Kind.NAVTEX: Profile("navtex", 5902, 40),
    Kind.FAX: Profile("fax", 5903, 42),
    Kind.SSB_TRANSMITTER: Profile("ssb", 5904, 0),
    Kind.SSB_RECEIVER: Profile("ssb", 5904, 2),
    Kind.VHF: Profile("vhf", 5905, 50),
}
VHF_TYPE_CODES = range(50, 70)

DEVICE_TYPES = {
    0: "hf_transmitter",
    1: "hf_transmit_antenna_matrix",
    2: "hf_receiver",
    3: "hf_receive_antenna_matrix",
    20: "mf_transmitter",
    21: "mf_transmit_antenna_matrix",
    22: "mf_receiver",
    23: "mf_receive_antenna_matrix",
    24: "mf_receiver_controller",
    40: "navtex_modulator",
    41: "dsc_modem",
    42: "fax_modulator",
    50: "vhf_transceiver",
    51: "vhf_transmit_combiner",
    52: "vhf_receive_splitter",
    53: "vhf_base_station_controller",
    70: "control_server",
    71: "storage",
    72: "control_terminal",
    73: "network_equipment",
    74: "voice_gateway",
    90: "system_administrator",
    91: "subsystem_administrator",
    92: "advanced_user",
    93: "ordinary_user",
    94: "other_user",
}
"""Table 2."""
DEVICE_TYPE = Code(U8, DEVICE_TYPES)

UNITS = {
    1: "Northern Navigation Service Center",
    2: "Eastern Navigation Service Center",
    3: "Southern Navigation Service Center",
    4: "Liaoning MSA",
    5: "Hebei MSA",
    6: "Tianjin MSA",
    7: "Shandong MSA",
    8: "Lianyungang MSA",
    9: "Shanghai MSA",
    10: "Zhejiang MSA",
    11: "Fujian MSA",
    12: "Guangdong MSA",
    13: "Shenzhen MSA",
    14: "Guangxi MSA",
    15: "Hainan MSA",
    16: "Changjiang MSA",
}
"""Table A.1. An MSA is a maritime safety administration."""

NETWORKS = {1: "private", 2: "intranet", 3: "internet"}

_CODE = re.compile(r"(\d{6})(\d\d)(\d\d)(\d\d)(\d)(\d{5})", re.ASCII)


class DeviceCode(NamedTuple):
    """Table 1."""

    region: int
    """Its administrative division, by GB/T 2260."""
    unit: int
    department: int
    device_type: int
    network: int
    serial: int

    @classmethod
    def parse(cls, text: str) -> "DeviceCode":
        if not (match := _CODE.fullmatch(text)):
            raise ValueError(
                "a device code has 18 digits: region (6), unit (2), department (2), type (2), network (1), serial (5)"
            )
        return cls(*map(int, match.groups()))

    def __str__(self) -> str:
        return "{:06}{:02}{:02}{:02}{}{:05}".format(*self)

    def describe(self) -> dict[str, str]:
        return {
            "device_code": str(self),
            "region": f"{self.region:06}",
            "unit": UNITS.get(self.unit, "reserved"),
            "department": f"{self.department:02}",
            "device_type": DEVICE_TYPES.get(self.device_type, "reserved"),
            "network": NETWORKS.get(self.network, "reserved"),
        }

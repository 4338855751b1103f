"""Every text protocol, by the name that a bus's `protocol` gives it."""

from daq.text.delimited import Delimited
from daq.text.nmea import Nmea
from daq.text.protocol import TextProtocol
from daq.text.sdi12 import Sdi12
from daq.text.vedirect import VeDirect
from daq.text.windsonic import WindSonic
from daq.text.wxt import Wxt

TEXT_PROTOCOLS: dict[str, TextProtocol] = {
    "nmea": Nmea(),
    "windsonic": WindSonic(),
    "wxt": Wxt(),
    "sdi12": Sdi12(),
    "vedirect": VeDirect(),
    "line": Delimited(),
}

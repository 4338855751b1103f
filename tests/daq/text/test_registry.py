import pytest

from daq.text.lines import LineParser, Message, number
from daq.text.protocol import TextProtocol
from daq.text.registry import TEXT_PROTOCOLS
from simulators.lines import serial_line
from station.support.errors import UserError
from tests.support.devices import polling, site
from tests.support.fake_clock import on_fake_clock
from tests.support.servers import eventually
from tests.support.stations import station_from


class ThermometerParser(LineParser):
    def parse(self, line):
        return Message("", {"T": number(line.removeprefix("T="))})


class Thermometer(TextProtocol):
    parser = ThermometerParser
    fields = {"T": "°F"}

    def must_ask(self, device):
        return True

    async def ask(self, device, dialogue):
        await dialogue.send(b"T?")


@on_fake_clock
async def test_one_entry_takes_a_new_protocol_from_the_station_file_to_a_record(tmp_path, monkeypatch):
    text = f'{site(0.1)}[buses.a]\nprotocol = "thermo"\ndevice = "{tmp_path}/a"\n[devices.d]\nbus = "a"\n'
    with pytest.raises(UserError, match=r"cannot be 'thermo'; use one of modbus-tcp, .* line, mqtt"):
        station_from(text + 'channels.air_temp = "T"')
    monkeypatch.setitem(TEXT_PROTOCOLS, "thermo", Thermometer())
    with pytest.raises(UserError, match=r"thermo has no field 'Temp'\. Did you mean 'T'"):
        station_from(text + 'channels.air_temp = "Temp"')
    station = station_from(text + 'channels.air_temp = "T"')
    async with (
        serial_line(station.buses["a"], lambda send: lambda heard: heard == b"T?" and send(b"T=212\r\n")),
        polling(station) as (records, _),
    ):
        await eventually(lambda: records)
    assert records[0].values == {"air_temp": 100}

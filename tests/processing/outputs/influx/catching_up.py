from processing.outputs.influx.writer import InfluxWriter
from station.archive import Doorbell


async def catch_up(folder, settings, *stations):
    writer = InfluxWriter(stations, folder, settings, Doorbell())
    try:
        await writer.catch_up()
    finally:
        await writer.close()

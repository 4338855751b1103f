"""A hub's floor: readings from MQTT into InfluxDB, and no more. It takes the broker's port and InfluxDB's URL."""

import asyncio
import json
import sys
from datetime import datetime

import aiohttp
import aiomqtt


def line(topic, payload):
    reading = json.loads(payload)
    fields = ",".join(f"{name}={float(value)}" for name, value in reading["values"].items())
    moment = round(1000 * datetime.fromisoformat(reading["time"]).timestamp())
    return f"readings,station={topic.split('/')[1]} {fields} {moment}"


async def main(port, url):
    lines = []

    async def write(session):
        while True:
            await asyncio.sleep(0.5)
            body, lines[:] = "\n".join(lines), []
            (await session.post(f"{url}/write?db=exergon&precision=ms", data=body)).release()

    async with aiomqtt.Client("127.0.0.1", port) as client, aiohttp.ClientSession() as session:
        (await session.post(f"{url}/query", data={"q": "CREATE DATABASE exergon"})).release()
        await client.subscribe("exergon/+/readings", qos=1)
        print("bridging", flush=True)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(write(session))
            async for message in client.messages:
                lines.append(line(message.topic.value, message.payload))


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), sys.argv[2]))

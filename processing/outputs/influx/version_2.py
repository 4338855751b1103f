"""The version 2 API, through InfluxData's own client. That is large, so only a station with an `org` imports this."""

from collections.abc import Awaitable
from typing import cast

from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync
from influxdb_client.domain.post_bucket_request import PostBucketRequest
from influxdb_client.domain.write_precision import WritePrecision
from influxdb_client.rest import ApiException
from influxdb_client.service.buckets_service import BucketsService
from influxdb_client.service.organizations_service import OrganizationsService

from processing.outputs.influx.api import TIMEOUT, InfluxError, Reply, network_errors
from station.readings import times


async def _reply(call: Awaitable[object], success: int = 204) -> Reply:
    """The client raises for a status outside 2xx, and returns False for one that InfluxDB would not have given."""
    try:
        with network_errors():
            return Reply(200 if await call is False else success, {})
    except ApiException as error:
        return Reply.of(error.status or 0, error.body or b"")
    except (ValueError, TypeError):
        raise InfluxError("its answer is not InfluxDB's; check influxdb.url") from None


class Version2:
    def __init__(self, address: str, org: str, bucket: str, authorization: str | None) -> None:
        self._org, self._bucket = org, bucket
        self._client = InfluxDBClientAsync(address, org=org, timeout=TIMEOUT, allow_redirects=False)
        if authorization:
            self._client.api_client.set_default_header("Authorization", authorization)

    async def close(self) -> None:
        await self._client.close()

    async def write(self, body: bytes) -> Reply:
        precision = cast(WritePrecision, WritePrecision.MS)
        return await _reply(self._client.write_api().write(self._bucket, record=body, write_precision=precision))

    async def create_database(self) -> Reply:
        return await _reply(self._create_bucket(), 201)

    async def _create_bucket(self) -> None:
        try:
            found = (await OrganizationsService(self._client.api_client).get_orgs_async(org=self._org)).orgs
        except ApiException as error:
            if error.status != 404:
                raise
            found = []
        if not found:
            raise InfluxError(
                f"it has no organisation {self._org!r}; check influxdb.org, or leave it out for InfluxDB 1"
            )
        bucket = PostBucketRequest(org_id=found[0].id, name=self._bucket, retention_rules=[])
        await BucketsService(self._client.api_client).post_buckets_async(bucket, _return_http_data_only=False)

    async def delete(self, station: str, measurement: str | None, start: int, end: int) -> Reply:
        predicate = f'station="{station}"' + (f' AND _measurement="{measurement}"' if measurement else "")
        period = times.iso(start), times.iso(end - 1)
        return await _reply(self._client.delete_api().delete(*period, predicate, self._bucket))

    async def ping(self) -> Reply:
        return await _reply(self._client.ping())

    async def list_databases(self) -> Reply:
        buckets = BucketsService(self._client.api_client)
        return await _reply(buckets.get_buckets_async(org=self._org, name=self._bucket), 200)

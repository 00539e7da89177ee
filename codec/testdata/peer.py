"""Reads panestream's records with Confluent's client, and writes records of its own.

usage: peer.py REGISTRY_URL, with {name: base64} as JSON on standard input and output.
"""

import base64
import json
import sys

import money_pb2
import order_pb2
import order_v2_pb2
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONDeserializer, JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

client = SchemaRegistryClient({"url": sys.argv[1]})
ours = {name: base64.b64decode(data) for name, data in json.load(sys.stdin).items()}
theirs: dict[str, bytes] = {}


def topic(name: str) -> SerializationContext:
    return SerializationContext(name, MessageField.VALUE)


def avro_order(*fields: dict[str, object]) -> str:
    return json.dumps({"type": "record", "name": "Order", "fields": [{"name": "id", "type": "string"}, *fields]})


def exchange(name: str, reader, writer_for_schema, value: object) -> None:
    """Checks that our record reads as value, and writes value with the schema that we registered."""
    got = reader(ours[name], topic(name))
    assert got == value, f"{name}: read {got!r}, want {value!r}"
    schema = client.get_latest_version(f"{name}-value").schema
    theirs[name] = writer_for_schema(schema)(value, topic(name))


def write(name: str, writer, value: object) -> None:
    theirs[name] = writer(value, topic(name))


def protobuf(name: str, message) -> None:
    kind = type(message)
    exchange(name, ProtobufDeserializer(kind, schema_registry_client=client), lambda _: ProtobufSerializer(kind, client), message)


order = {"id": "é-1", "cents": -1250, "tags": ["a", "b"], "note": "fragile"}
exchange("avro", AvroDeserializer(client), lambda s: AvroSerializer(client, s), order)
exchange("avro-bytes", AvroDeserializer(client), lambda s: AvroSerializer(client, s), b"raw")
exchange("json", JSONDeserializer(None, schema_registry_client=client), lambda s: JSONSerializer(s, client), order)
total = money_pb2.Money(cents=-1250)
protobuf("protobuf", order_pb2.Order(id="é-1", total=total, placed={"seconds": 1767268800}))
protobuf("protobuf-nested", order_pb2.Parcel.Line(product="tea"))

# An older reader takes our record, and we take those of older and newer writers.
older = avro_order({"name": "cents", "type": "long"})
assert AvroDeserializer(client, older)(ours["avro"], topic("avro")) == {"id": "é-1", "cents": -1250}
write("avro-older", AvroSerializer(client, avro_order({"name": "cents", "type": "int"})), {"id": "old", "cents": 7})

client.register_schema("address", Schema('{"type":"record","name":"Address","fields":[{"name":"lines","type":{"type":"array","items":"string"}}]}', "AVRO"))
newer = avro_order({"name": "to", "type": "Address"}, {"name": "note", "type": "string"}, {"name": "cents", "type": "long"})
write(
    "avro-newer",
    AvroSerializer(client, Schema(newer, "AVRO", [SchemaReference("Address", "address", 1)])),
    {"id": "new", "to": {"lines": ["1 High St"]}, "note": "fragile", "cents": 9},
)
write("avro-incompatible", AvroSerializer(client, avro_order({"name": "cents", "type": "string"})), {"id": "x", "cents": "7"})
write("json-newer", JSONSerializer('{"title":"Order","type":"object"}', client), {"id": "new", "cents": 9, "coupon": "c"})
write("protobuf-newer", ProtobufSerializer(order_v2_pb2.Order, client), order_v2_pb2.Order(id="new", total=total, coupon="c"))
write("protobuf-other", ProtobufSerializer(order_v2_pb2.Refund, client), order_v2_pb2.Refund(id="r"))

json.dump({name: base64.b64encode(data).decode() for name, data in theirs.items()}, sys.stdout)

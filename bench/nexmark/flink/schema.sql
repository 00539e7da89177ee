-- The input of every query. compare fills in the names after a dollar sign.
CREATE TABLE events (
  person ROW<id BIGINT, name STRING, email STRING, card STRING, city STRING, state STRING, extra STRING, `at` BIGINT>,
  auction ROW<id BIGINT, item STRING, description STRING, initial_bid BIGINT, reserve BIGINT, seller BIGINT, category BIGINT, extra STRING,
    `at` BIGINT, expires BIGINT>,
  bid ROW<auction BIGINT, bidder BIGINT, price BIGINT, channel STRING, url STRING, extra STRING, `at` BIGINT>,
  ts TIMESTAMP(3) METADATA FROM 'timestamp' VIRTUAL,
  WATERMARK FOR ts AS ts - INTERVAL '4' SECOND
) WITH (
  'connector' = 'kafka', 'topic' = '$events', 'format' = 'json',
  'scan.startup.mode' = 'earliest-offset', 'scan.bounded.mode' = 'latest-offset',
  'properties.bootstrap.servers' = '$brokers', 'properties.group.id' = '$results', 'properties.isolation.level' = 'read_committed',
  'properties.max.poll.records' = '5000', 'properties.receive.buffer.bytes' = '1048576'
);
CREATE VIEW person AS SELECT e.person.id, e.person.name, e.person.email, e.person.card, e.person.city, e.person.state,
  e.person.extra AS person_extra, ts FROM events e WHERE e.person IS NOT NULL;
CREATE VIEW auction AS SELECT e.auction.id, e.auction.item, e.auction.description, e.auction.initial_bid, e.auction.reserve,
  e.auction.`at` AS opened, e.auction.expires, e.auction.seller, e.auction.category, e.auction.extra AS auction_extra, ts
  FROM events e WHERE e.auction IS NOT NULL;
CREATE VIEW bid AS SELECT e.bid.auction, e.bid.bidder, e.bid.price, e.bid.channel, e.bid.url,
  e.bid.`at` AS bid_at, e.bid.extra AS bid_extra, ts FROM events e WHERE e.bid IS NOT NULL;
CREATE VIEW clocked AS SELECT bidder, PROCTIME() AS clock FROM bid;
CREATE VIEW banded AS SELECT *, DATE_FORMAT(ts, 'yyyy-MM-dd') AS dt,
  price < 10000 AS cheap, price >= 10000 AND price < 1000000 AS middling, price >= 1000000 AS dear FROM bid;

-- The test fills events. Times are Unix milliseconds.
CREATE TABLE events (event jsonb, clock_period bigint);
CREATE TABLE side (key bigint, value text);

CREATE VIEW person AS SELECT p.* FROM events,
  jsonb_to_record(event->'person') p(id bigint, name text, email text, card text, city text, state text, extra text, at bigint) WHERE event ? 'person';
CREATE VIEW auction AS SELECT a.* FROM events,
  jsonb_to_record(event->'auction') a(id bigint, item text, description text, initial_bid bigint, reserve bigint, seller bigint, category bigint, extra text, at bigint, expires bigint) WHERE event ? 'auction';
CREATE VIEW bid AS SELECT b.* FROM events,
  jsonb_to_record(event->'bid') b(auction bigint, bidder bigint, price bigint, channel text, url text, at bigint, extra text) WHERE event ? 'bid';

CREATE FUNCTION utc(millis bigint) RETURNS timestamp LANGUAGE sql AS $$ SELECT timestamp 'epoch' + millis * interval '1 millisecond' $$;

CREATE VIEW banded AS SELECT *, to_char(utc(at), 'YYYY-MM-DD') AS day,
  price < 10000 AS low, price >= 10000 AND price < 1000000 AS middle, price >= 1000000 AS high FROM bid;

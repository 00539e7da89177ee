-- q0
SELECT auction, bidder, price, at, extra FROM bid;
-- q1
SELECT auction, bidder, trim_scale(0.908 * price), at, extra FROM bid;
-- q2
SELECT auction, price FROM bid WHERE auction % 123 = 0;
-- q3
SELECT p.name, p.city, p.state, a.id FROM auction a JOIN person p ON a.seller = p.id WHERE a.category = 10 AND p.state IN ('OR', 'ID', 'CA');
-- q4
SELECT category, floor(avg(final)) FROM (
  SELECT a.category, max(b.price) AS final FROM auction a JOIN bid b ON b.auction = a.id AND b.at BETWEEN a.at AND a.expires GROUP BY a.id, a.category
) sales GROUP BY category;
-- q5
SELECT auction, n FROM (
  SELECT auction, count(*) AS n, max(count(*)) OVER (PARTITION BY start) AS most
  FROM bid, generate_series(at / 2000 * 2000 - 8000, at, 2000) start GROUP BY auction, start
) counts WHERE n = most;
-- q6
SELECT seller, floor(avg(price) OVER (PARTITION BY seller ORDER BY at ROWS 10 PRECEDING)) FROM (
  SELECT DISTINCT ON (a.id) a.seller, b.price, b.at FROM auction a JOIN bid b ON b.auction = a.id AND b.at BETWEEN a.at AND a.expires
  ORDER BY a.id, b.price DESC, b.at
) sales;
-- q7
SELECT b.auction, b.price, b.bidder, b.at, b.extra
FROM bid b JOIN (SELECT at / 10000 * 10000 AS start, max(price) AS price FROM bid GROUP BY 1) highest
  ON b.price = highest.price AND b.at BETWEEN start AND start + 10000;
-- q8
SELECT DISTINCT p.id, p.name, p.at / 10000 * 10000 FROM person p JOIN auction a ON a.seller = p.id AND a.at / 10000 = p.at / 10000;
-- q9
SELECT DISTINCT ON (a.id) a.id, a.item, a.description, a.initial_bid, a.reserve, a.at, a.expires, a.seller, a.category, a.extra, b.auction, b.bidder, b.price, b.at, b.extra
FROM auction a JOIN bid b ON b.auction = a.id AND b.at BETWEEN a.at AND a.expires ORDER BY a.id, b.price DESC, b.at;
-- q10
SELECT auction, bidder, price, at, extra, to_char(utc(at), 'YYYY-MM-DD'), to_char(utc(at), 'HH24:MI') FROM bid;
-- q11
SELECT bidder, count(*), min(at), max(at) + 10000 FROM (
  SELECT bidder, at, count(*) FILTER (WHERE gap >= 10000) OVER (PARTITION BY bidder ORDER BY at) AS session
  FROM (SELECT bidder, at, at - lag(at) OVER (PARTITION BY bidder ORDER BY at) AS gap FROM bid) gaps
) numbered GROUP BY bidder, session;
-- q12
SELECT event->'bid'->>'bidder', count(*) FROM events WHERE event ? 'bid' GROUP BY 1, clock_period;
-- q13
SELECT auction, bidder, price, at, value FROM bid JOIN side ON auction % 10000 = key;
-- q14
SELECT auction, bidder, trim_scale(0.908 * price),
  CASE WHEN h BETWEEN 8 AND 18 THEN 'dayTime' WHEN h <= 6 OR h >= 20 THEN 'nightTime' ELSE 'otherTime' END,
  at, extra, length(extra) - length(replace(extra, 'c', ''))
FROM bid, extract(hour FROM utc(at)) h WHERE 0.908 * price > 1000000 AND 0.908 * price < 50000000;
-- q15
SELECT day, count(*), count(*) FILTER (WHERE low), count(*) FILTER (WHERE middle), count(*) FILTER (WHERE high),
  count(DISTINCT bidder), count(DISTINCT bidder) FILTER (WHERE low), count(DISTINCT bidder) FILTER (WHERE middle), count(DISTINCT bidder) FILTER (WHERE high),
  count(DISTINCT auction), count(DISTINCT auction) FILTER (WHERE low), count(DISTINCT auction) FILTER (WHERE middle), count(DISTINCT auction) FILTER (WHERE high)
FROM banded GROUP BY day;
-- q16
SELECT channel, day, max(to_char(utc(at), 'HH24:MI')), count(*), count(*) FILTER (WHERE low), count(*) FILTER (WHERE middle), count(*) FILTER (WHERE high),
  count(DISTINCT bidder), count(DISTINCT bidder) FILTER (WHERE low), count(DISTINCT bidder) FILTER (WHERE middle), count(DISTINCT bidder) FILTER (WHERE high),
  count(DISTINCT auction), count(DISTINCT auction) FILTER (WHERE low), count(DISTINCT auction) FILTER (WHERE middle), count(DISTINCT auction) FILTER (WHERE high)
FROM banded GROUP BY channel, day;
-- q17
SELECT auction, day, count(*), count(*) FILTER (WHERE low), count(*) FILTER (WHERE middle), count(*) FILTER (WHERE high),
  min(price), max(price), floor(avg(price)), sum(price)
FROM banded GROUP BY auction, day;
-- q18
SELECT DISTINCT ON (bidder, auction) * FROM bid ORDER BY bidder, auction, at DESC;
-- q19
SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY auction ORDER BY price DESC, at) AS place FROM bid) ranked WHERE place <= 10;
-- q20
SELECT b.*, a.item, a.description, a.initial_bid, a.reserve, a.at, a.expires, a.seller, a.category, a.extra
FROM bid b JOIN auction a ON b.auction = a.id WHERE a.category = 10;
-- q21
SELECT * FROM (
  SELECT auction, bidder, price, channel, CASE lower(channel) WHEN 'apple' THEN '0' WHEN 'google' THEN '1' WHEN 'facebook' THEN '2' WHEN 'baidu' THEN '3'
    ELSE (regexp_match(url, '(&|^)channel_id=([^&]*)'))[2] END AS channel_id FROM bid
) named WHERE channel_id IS NOT NULL;
-- q22
SELECT auction, bidder, price, channel, split_part(url, '/', 4), split_part(url, '/', 5), split_part(url, '/', 6) FROM bid;
-- q23
SELECT b.bidder, b.price, b.channel, b.url, b.extra, p.id, p.name, p.email, p.card, p.city, p.state, p.extra,
  a.item, a.description, a.initial_bid, a.reserve, a.at, a.expires, a.seller, a.category, a.extra
FROM bid b JOIN person p ON p.id = b.bidder JOIN auction a ON a.seller = b.bidder;

-- A query that updates its results names the columns of their key. Flink cannot run q6.
-- q0
SELECT auction, bidder, price, bid_at, bid_extra FROM bid;
-- q1
SELECT auction, bidder, 0.908 * price AS price, bid_at, bid_extra FROM bid;
-- q2
SELECT auction, price FROM bid WHERE MOD(auction, 123) = 0;
-- q3
SELECT name, city, state, a.id FROM auction a JOIN person p ON seller = p.id WHERE category = 10 AND state IN ('OR', 'ID', 'CA');
-- q4 by id
SELECT category AS id, AVG(won) AS mean FROM (
  SELECT category, MAX(price) AS won FROM auction a JOIN bid b ON b.auction = a.id AND bid_at BETWEEN opened AND expires GROUP BY a.id, category
) GROUP BY category;
-- q5
WITH counts AS (
  SELECT auction, COUNT(*) AS bids, window_start, window_end
  FROM TABLE(HOP(TABLE bid, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '10' SECOND)) GROUP BY auction, window_start, window_end
), most AS (SELECT MAX(bids) AS bids, window_start, window_end FROM counts GROUP BY window_start, window_end)
SELECT c.auction AS id, c.bids FROM counts c JOIN most m ON c.window_start = m.window_start AND c.window_end = m.window_end AND c.bids >= m.bids;
-- q7
SELECT auction, price, bidder, bid_at, bid_extra FROM bid JOIN (
  SELECT MAX(price) AS highest, millis(window_end) AS closed FROM TABLE(TUMBLE(TABLE bid, DESCRIPTOR(ts), INTERVAL '10' SECOND)) GROUP BY window_start, window_end
) ON price = highest AND bid_at BETWEEN closed - 10000 AND closed;
-- q8
SELECT id, name, millis(p.window_start) AS opened
FROM (SELECT id, name, window_start, window_end FROM TABLE(TUMBLE(TABLE person, DESCRIPTOR(ts), INTERVAL '10' SECOND)) GROUP BY id, name, window_start, window_end) p
JOIN (SELECT seller, window_start, window_end FROM TABLE(TUMBLE(TABLE auction, DESCRIPTOR(ts), INTERVAL '10' SECOND)) GROUP BY seller, window_start, window_end) a
ON id = seller AND p.window_start = a.window_start AND p.window_end = a.window_end;
-- q9 by id
SELECT id, item, description, initial_bid, reserve, opened, expires, seller, category, auction_extra, auction, bidder, price, bid_at, bid_extra FROM (
  SELECT id, item, description, initial_bid, reserve, opened, expires, seller, category, auction_extra, b.auction, bidder, price, bid_at, bid_extra,
    ROW_NUMBER() OVER (PARTITION BY id ORDER BY price DESC, bid_at) AS place
  FROM auction a JOIN bid b ON b.auction = a.id AND bid_at BETWEEN opened AND expires
) WHERE place <= 1;
-- q10
SELECT auction, bidder, price, bid_at, bid_extra, DATE_FORMAT(ts, 'yyyy-MM-dd') AS dt, DATE_FORMAT(ts, 'HH:mm') AS hm FROM bid;
-- q11
SELECT bidder AS id, COUNT(*) AS bids, millis(SESSION_START(ts, INTERVAL '10' SECOND)) AS opened, millis(SESSION_END(ts, INTERVAL '10' SECOND)) AS closed
FROM bid GROUP BY bidder, SESSION(ts, INTERVAL '10' SECOND);
-- q12
SELECT bidder AS id, COUNT(*) AS bids FROM TABLE(TUMBLE(TABLE clocked, DESCRIPTOR(clock), INTERVAL '10' SECOND)) GROUP BY bidder, window_start, window_end;
-- q13
SELECT auction, bidder, price, bid_at, side_value(MOD(auction, 10000)) AS side FROM bid;
-- q14
SELECT auction, bidder, 0.908 * price AS price,
  CASE WHEN HOUR(ts) BETWEEN 8 AND 18 THEN 'dayTime' WHEN HOUR(ts) <= 6 OR HOUR(ts) >= 20 THEN 'nightTime' ELSE 'otherTime' END AS part,
  bid_at, bid_extra, count_c(bid_extra) AS letters
FROM bid WHERE 0.908 * price > 1000000 AND 0.908 * price < 50000000;
-- q15 by dt
SELECT dt, COUNT(*) AS bids, COUNT(*) FILTER (WHERE cheap) AS low_bids,
  COUNT(*) FILTER (WHERE middling) AS middle_bids, COUNT(*) FILTER (WHERE dear) AS high_bids,
  COUNT(DISTINCT bidder) AS bidders, COUNT(DISTINCT bidder) FILTER (WHERE cheap) AS low_bidders,
  COUNT(DISTINCT bidder) FILTER (WHERE middling) AS middle_bidders, COUNT(DISTINCT bidder) FILTER (WHERE dear) AS high_bidders,
  COUNT(DISTINCT auction) AS auctions, COUNT(DISTINCT auction) FILTER (WHERE cheap) AS low_auctions,
  COUNT(DISTINCT auction) FILTER (WHERE middling) AS middle_auctions, COUNT(DISTINCT auction) FILTER (WHERE dear) AS high_auctions
FROM banded GROUP BY dt;
-- q16 by channel,dt
SELECT channel, dt, MAX(DATE_FORMAT(ts, 'HH:mm')) AS hm, COUNT(*) AS bids, COUNT(*) FILTER (WHERE cheap) AS low_bids,
  COUNT(*) FILTER (WHERE middling) AS middle_bids, COUNT(*) FILTER (WHERE dear) AS high_bids,
  COUNT(DISTINCT bidder) AS bidders, COUNT(DISTINCT bidder) FILTER (WHERE cheap) AS low_bidders,
  COUNT(DISTINCT bidder) FILTER (WHERE middling) AS middle_bidders, COUNT(DISTINCT bidder) FILTER (WHERE dear) AS high_bidders,
  COUNT(DISTINCT auction) AS auctions, COUNT(DISTINCT auction) FILTER (WHERE cheap) AS low_auctions,
  COUNT(DISTINCT auction) FILTER (WHERE middling) AS middle_auctions, COUNT(DISTINCT auction) FILTER (WHERE dear) AS high_auctions
FROM banded GROUP BY channel, dt;
-- q17 by auction,dt
SELECT auction, dt, COUNT(*) AS bids, COUNT(*) FILTER (WHERE cheap) AS low_bids,
  COUNT(*) FILTER (WHERE middling) AS middle_bids, COUNT(*) FILTER (WHERE dear) AS high_bids,
  MIN(price) AS lowest, MAX(price) AS highest, AVG(price) AS mean, SUM(price) AS total
FROM banded GROUP BY auction, dt;
-- q18 by auction,bidder
SELECT auction, bidder, price, channel, url, bid_at, bid_extra
FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY bidder, auction ORDER BY ts DESC) AS place FROM bid) WHERE place <= 1;
-- q19 by auction,place
SELECT auction, bidder, price, channel, url, bid_at, bid_extra, place
FROM (SELECT auction, bidder, price, channel, url, bid_at, bid_extra, ROW_NUMBER() OVER (PARTITION BY auction ORDER BY price DESC) AS place FROM bid) WHERE place <= 10;
-- q20
SELECT b.auction, bidder, price, channel, url, bid_at, bid_extra, item, description, initial_bid, reserve, opened, expires, seller, category, auction_extra
FROM bid b JOIN auction a ON b.auction = a.id WHERE category = 10;
-- q21
SELECT * FROM (
  SELECT auction, bidder, price, channel, CASE LOWER(channel) WHEN 'apple' THEN '0' WHEN 'google' THEN '1' WHEN 'facebook' THEN '2' WHEN 'baidu' THEN '3'
    ELSE REGEXP_EXTRACT(url, '(&|^)channel_id=([^&]*)', 2) END AS channel_id FROM bid
) WHERE channel_id IS NOT NULL;
-- q22
SELECT auction, bidder, price, channel, SPLIT_INDEX(url, '/', 3) AS dir1, SPLIT_INDEX(url, '/', 4) AS dir2, SPLIT_INDEX(url, '/', 5) AS dir3 FROM bid;
-- q23
SELECT bidder, price, channel, url, bid_extra, p.id, name, email, card, city, state, person_extra,
  item, description, initial_bid, reserve, opened, expires, seller, category, auction_extra
FROM person p JOIN auction a ON seller = p.id JOIN bid ON bidder = p.id;

package postgres_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/panestream/panestream/internal/postgrestest"
	"github.com/panestream/panestream/postgres"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

func TestTables(t *testing.T) {
	pool := postgrestest.Start(t).Pool()
	for what, test := range map[string]func(*testing.T, *pgxpool.Pool){
		"appends and sessions are right through crashes":    rightThroughCrashes,
		"a row is its latest window's":                      latestWindow,
		"each kind of refusal is one dead letter":           refusals,
		"a missing table or right is waited for":            waiting,
		"names and values stay text":                        hostileText,
		"values arrive whole":                               values,
		"a named zone keeps its date":                       zones,
		"a key that its column would change is refused":     roundedKeys,
		"columns can change":                                changingColumns,
		"a database that has lost rows stops the run":       lostRows,
		"a second run does not take the first one's places": secondRun,
	} {
		t.Run(what, func(t *testing.T) {
			execute(t, pool, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
			test(t, pool)
		})
	}
}

func send(d *topologytest.Driver, key string, values ...int64) {
	d.Together(func() {
		for _, n := range values {
			topologytest.NewInput(d, numbers).Send(key, n, time.Unix(1, 0))
		}
	})
}

func latestWindow(t *testing.T, pool *pgxpool.Pool) {
	execute(t, pool, "CREATE TABLE latest (name text PRIMARY KEY, n bigint)")
	b := topology.New()
	windows := topology.Window(source(b, numbers), window.Fixed(time.Minute), window.AllowedLateness(time.Hour), window.Retracting)
	sums := topology.Aggregate(windows, "sums", topology.Sum(func(n int64) int64 { return n })).Filter(func(_ string, n int64) bool { return n < 100 })
	topology.Write(sums, "latest", postgres.Table(pool, pgx.Identifier{"latest"}, byName, number))
	d := topologytest.New(t, b, topologytest.Chaos(1))
	in := topologytest.NewInput(d, numbers)
	for _, step := range []struct {
		second, n int64
		want      []string
	}{
		{1, 1, nil}, {70, 2, []string{"1"}}, {130, 4, []string{"2"}},
		{2, 8, []string{"2"}},   // replaces the first window's pane
		{3, 100, []string{"2"}}, // only retracts it
		{71, 16, []string{"18"}}, {72, 100, nil}, {190, 32, []string{"4"}},
	} {
		in.Send("a", step.n, time.Unix(step.second, 0))
		expect(t, pool, "SELECT n::text FROM latest", step.want...)
	}
	if warnings := d.Warnings(); slices.ContainsFunc(warnings, func(w topologytest.Warning) bool { return w.Kind == "unused-results" }) {
		t.Errorf("a table is taken for no use of the results: %+v", warnings)
	}
}

// The database itself works out the sessions that the appended rows make.
func rightThroughCrashes(t *testing.T, pool *pgxpool.Pool) {
	execute(t, pool, `CREATE TABLE log (name text, at bigint, n bigint); CREATE TABLE odd (n bigint CHECK (n % 7 <> 0));
		CREATE TABLE sessions (name text, start bigint, stop bigint, n bigint, PRIMARY KEY (name, start, stop))`)
	for seed := range uint64(6) {
		execute(t, pool, "TRUNCATE log, odd, sessions")
		b := topology.New()
		in := source(b, numbers)
		topology.Write(in, "log", postgres.Table(pool, pgx.Identifier{"log"}, name, number, postgres.Column("at", func(r record) int64 { return r.Time.Unix() })))
		topology.Write(in, "odd", postgres.Table(pool, pgx.Identifier{"public", "odd"}, number))
		windows := topology.Window(in, window.Sessions(5*time.Second), window.AllowedLateness(time.Hour), window.Retracting,
			window.When(window.AtWatermark().Early(window.AfterCount(2)).Late(window.AfterCount(1))))
		topology.Write(topology.Aggregate(windows, "sums", topology.Sum(func(n int64) int64 { return n })), "sessions",
			postgres.Table(pool, pgx.Identifier{"sessions"}, byName, number,
				postgres.Key("start", func(r record) int64 { return r.Window.Start / 1000 }), postgres.Key("stop", func(r record) int64 { return r.Window.End / 1000 })))

		d, random := topologytest.New(t, b, topologytest.Chaos(seed), topologytest.Partitions(3)), rand.New(rand.NewPCG(seed, 0))
		var logged, odd []string
		for round := range int64(10) {
			d.Together(func() {
				for n := 10 * round; n < 10*round+10; n++ {
					key := fmt.Sprint("k", random.IntN(4))
					topologytest.NewInput(d, numbers).Send(key, n, time.Unix(100+2*n-random.Int64N(60), 0))
					if logged = append(logged, fmt.Sprint(key, " ", n)); n%7 != 0 {
						odd = append(odd, fmt.Sprint(n))
					}
				}
			})
		}
		d.End()
		expect(t, pool, "SELECT name || ' ' || n FROM log", logged...)
		expect(t, pool, "SELECT n::text FROM odd", odd...)
		expect(t, pool, "SELECT concat_ws(' ', name, start, stop, n) FROM sessions", lines(t, pool, `
			WITH gaps AS (SELECT *, coalesce(at - lag(at) OVER (PARTITION BY name ORDER BY at) >= 5, true) AS first FROM log),
			runs AS (SELECT *, sum(first::int) OVER (PARTITION BY name ORDER BY at) AS run FROM gaps)
			SELECT concat_ws(' ', name, min(at), max(at) + 5, sum(n)) FROM runs GROUP BY name, run`)...)
		if letters := d.DeadLetters(); len(letters) != 100-len(odd) {
			t.Fatalf("seed %d: %d dead letters for %d refused rows", seed, len(letters), 100-len(odd))
		}
	}
}

func refusals(t *testing.T, pool *pgxpool.Pool) {
	execute(t, pool, `CREATE TABLE parents (n int PRIMARY KEY); INSERT INTO parents VALUES (1), (2), (3), (13);
		CREATE TABLE t (name text, n int UNIQUE REFERENCES parents DEFERRABLE INITIALLY DEFERRED);
		CREATE FUNCTION fussy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN IF new.n = 13 THEN RAISE 'unlucky'; END IF; RETURN new; END $$;
		CREATE TRIGGER fussy BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION fussy()`)
	d := topologytest.New(t, copyInto(pool, "t", name, number))
	send(d, "a", 1<<40, 1, 1, 4, 13, 2)
	send(d, "\x00", 3)
	expect(t, pool, "SELECT n::text FROM t", "1", "2")
	letters := d.DeadLetters()
	for i, cause := range []string{"out of range", "duplicate key", "foreign key", "unlucky", "0x00"} {
		if len(letters) != 5 || letters[i].Reason != "unwritable" || !strings.Contains(letters[i].Error, cause) {
			t.Fatalf("the letters are %+v; number %d should mention %q", letters, i, cause)
		}
	}
	execute(t, pool, "INSERT INTO parents VALUES (4)")
	d.SendBack(letters[2])
	send(d, "a", 3)
	expect(t, pool, "SELECT n::text FROM t", "1", "2", "3", "4")
	expect(t, pool, "SELECT reason FROM panestream_refusals_v1")
}

func waiting(t *testing.T, pool *pgxpool.Pool) {
	d := topologytest.New(t, copyInto(pool, "t", byName, number))
	send(d, "a", 1, 2)
	for _, step := range []string{"CREATE TABLE t (name text)", "ALTER TABLE t ADD n bigint", "CREATE UNIQUE INDEX ON t (name)"} {
		execute(t, pool, step)
		expect(t, pool, "SELECT name FROM t")
		d.Advance(5 * time.Second)
	}
	d.Advance(5 * time.Second)
	expect(t, pool, "SELECT name || n FROM t", "a2")
	if letters := d.DeadLetters(); len(letters) > 0 {
		t.Errorf("rows were set aside: %+v", letters)
	}
}

func hostileText(t *testing.T, pool *pgxpool.Pool) {
	const text = `x"); DROP TABLE other; --' $1`
	quoted := pgx.Identifier{text}.Sanitize()
	execute(t, pool, "CREATE TABLE other (); CREATE TABLE "+quoted+" ("+quoted+" text PRIMARY KEY); CREATE TABLE excluded (name text PRIMARY KEY, n int)")
	send(topologytest.New(t, copyInto(pool, text, postgres.Key(text, keyOf))), text, 1, 2)
	send(topologytest.New(t, copyInto(pool, "excluded", byName, number)), "", 1, 2)
	expect(t, pool, "SELECT * FROM "+quoted+" UNION ALL SELECT name || n FROM excluded UNION ALL SELECT 'x' FROM other", text, "2")
}

func constant[T any](column string, value T) field {
	return postgres.Column(column, func(record) T { return value })
}

func values(t *testing.T, pool *pgxpool.Pool) {
	type level int
	type item struct{ Name string }
	execute(t, pool, `CREATE TABLE t (a timestamptz, b timestamp, c bytea, d numeric, e numeric(5, 2), f float8, g float8, h jsonb, i jsonb, j jsonb, k text[],
		l text, m text, n numeric, o int, p interval, q bool, r jsonb)`)
	at := time.Date(2026, 3, 1, 12, 0, 0, 123456000, time.FixedZone("", 3600))
	send(topologytest.New(t, copyInto(pool, "t",
		constant("a", at), constant("b", at), constant("c", []byte{0, '\\', 255}), constant("d", big.NewRat(-1234567, 1000)), constant("e", big.NewRat(2, 3)),
		constant("f", 0.1+math.Nextafter(0.2, 1)), constant("g", math.Inf(-1)), constant("h", item{"x"}), constant("i", json.RawMessage(`[1]`)),
		constant("j", map[string]int{"y": 2}), constant("k", []string{"a,b", `"`}), constant("l", ""), constant("m", (*string)(nil)),
		constant("n", uint64(math.MaxUint64)), constant("o", level(3)), constant("p", 90*time.Second), constant("q", true), constant("r", []item{{"z"}}),
	)), "a", 1)
	expect(t, pool, "SELECT concat_ws('|', a AT TIME ZONE 'UTC', b, c, d, e, f, g, h, i, j, k[1], k[2], l = '', m IS NULL, n, o, p, q, r) FROM t",
		`2026-03-01 11:00:00.123456|2026-03-01 11:00:00.123456|\x005cff|-1234.567|0.67|0.30000000000000004|-Infinity|{"Name": "x"}|[1]|{"y": 2}|a,b|"|t|t|`+
			`18446744073709551615|3|00:01:30|t|[{"Name": "z"}]`)
}

func zones(t *testing.T, pool *pgxpool.Pool) {
	execute(t, pool, "CREATE TABLE t (day date PRIMARY KEY, clock timestamp, instant timestamptz, local timestamp, a numeric, b numeric, c numeric, d text)")
	berlin, err := time.LoadLocation("Europe/Berlin")
	noError(t, err)
	midnight := time.Date(2026, 3, 2, 0, 0, 0, 0, berlin)
	send(topologytest.New(t, copyInto(pool, "t", postgres.Key("day", func(record) time.Time { return midnight }),
		constant("clock", &midnight), constant("instant", midnight), constant("local", midnight.Local()),
		constant("a", big.NewFloat(1234567890123.25)), constant("b", *big.NewRat(1, 2)), constant("c", *big.NewInt(4)), constant("d", new(big.NewRat(1, 4))),
	)), "a", 1)
	expect(t, pool, "SELECT concat_ws('|', day, clock, instant AT TIME ZONE 'UTC', local, a, b, c, d) FROM t",
		"2026-03-02|2026-03-02 00:00:00|2026-03-01 23:00:00|2026-03-01 23:00:00|1234567890123.25|0.5|4|0.25")
}

// A retraction would not find such a row, and its updates would come in any order.
func roundedKeys(t *testing.T, pool *pgxpool.Pool) {
	for column, unit := range map[string]time.Duration{"timestamptz(0)": time.Second / 2, "date": 12 * time.Hour} {
		execute(t, pool, "DROP TABLE IF EXISTS t; CREATE TABLE t (name varchar(9), at "+column+", n bigint, PRIMARY KEY (name, at))")
		at := postgres.Key("at", func(r record) time.Time { return time.Unix(0, 0).Add(time.Duration(r.Value) * unit) })
		d := topologytest.New(t, copyInto(pool, "t", number, byName, at))
		send(d, "a", 0, 1, 2, 3, 4)
		expect(t, pool, "SELECT n::text FROM t", "0", "2", "4")
		if letters := d.DeadLetters(); len(letters) != 2 || !strings.Contains(letters[0].Error, `column "at"`) {
			t.Errorf("%s: the letters are %+v", column, letters)
		}

		// The sum 3 is refused, and its retraction must leave the row that it would round to.
		b := topology.New()
		windows := topology.Window(source(b, numbers), window.Fixed(time.Minute), window.Retracting, window.When(window.Repeat(window.AfterCount(1))))
		topology.Write(topology.Aggregate(windows, "sums", topology.Sum(func(n int64) int64 { return n })), "t", postgres.Table(pool, pgx.Identifier{"t"}, number, byName, at))
		send(topologytest.New(t, b), "a", 3, 3, 2)
		expect(t, pool, "SELECT n::text FROM t", "0", "2", "4", "8")
	}
}

func changingColumns(t *testing.T, pool *pgxpool.Pool) {
	execute(t, pool, "CREATE TABLE t (name text, n real)")
	d := topologytest.New(t, copyInto(pool, "t", name, number))
	send(d, "a", 1)
	execute(t, pool, "ALTER TABLE t ALTER n TYPE bigint")
	send(d, "b", 1<<40+1)
	execute(t, pool, "ALTER TABLE t DROP name, ADD note text DEFAULT 'none'")
	send(d, "c", 3) // it waits, with its name
	noError(t, d.Deploy(copyInto(pool, "t", number, constant("note", "new"))))
	send(d, "d", 4)
	expect(t, pool, "SELECT n || note FROM t", "1none", "1099511627777none", "3none", "4new")
}

// fatal stands in for a test that a driver fails.
type fatal struct{ *testing.T }

func (fatal) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }

func lostRows(t *testing.T, pool *pgxpool.Pool) {
	execute(t, pool, "CREATE TABLE t (n bigint)")
	d := topologytest.New(fatal{t}, copyInto(pool, "t", number))
	send(d, "a", 1, 2)
	execute(t, pool, "DELETE FROM t WHERE n = 2; UPDATE panestream_positions_v1 SET position = 1")
	defer func() {
		if stop := fmt.Sprint(recover()); !strings.Contains(stop, "lacks rows that it had accepted") || !strings.Contains(stop, "panestream reset") {
			t.Errorf("the run ended with %s", stop)
		}
	}()
	send(d, "a", 3)
}

func secondRun(t *testing.T, pool *pgxpool.Pool) {
	execute(t, pool, "CREATE TABLE t (n bigint)")
	for n := range int64(2) {
		send(topologytest.New(t, copyInto(pool, "t", number)), "a", n)
	}
	expect(t, pool, "SELECT n::text FROM t", "0", "1")
}

func TestMistakes(t *testing.T) {
	b := topology.New()
	sums := topology.Aggregate(topology.Window(source(b, numbers), window.Fixed(time.Minute), window.Retracting), "sums", topology.Sum(func(n int64) int64 { return n }))
	topology.Write(sums, "appended", postgres.Table(nil, pgx.Identifier{strings.Repeat("t", 64)}, number, number, field{}))
	topology.Write(sums, "nowhere", topology.Destination[string, int64]{})
	topology.Write(sums, "empty", postgres.Table[string, int64](nil, nil))
	_, err := b.Describe()
	for _, want := range []string{"pool is nil", "1 to 63 bytes", `"n" is given twice`, "is nil; pass one", "no key by which to delete", "zero value", "no column", "one or two parts"} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q is not in: %v", want, err)
		}
	}
}

func TestANullKeyOrAValueWithNoTextIsADeadLetter(t *testing.T) {
	for want, f := range map[string]field{
		"its value is NULL": postgres.Key("name", func(record) *string { return nil }),
		"cannot be sent":    constant("n", complex(1, 1)),
		"no exported field": constant("n", struct{ hidden int }{1}),
	} {
		d := topologytest.New(t, copyInto(new(pgxpool.Pool), "t", f))
		send(d, "a", 1)
		if letters := d.DeadLetters(); len(letters) != 1 || !strings.Contains(letters[0].Error, want) || letters[0].Source.Topic != "numbers" {
			t.Errorf("the letters are %+v, want the source record and %q", letters, want)
		}
	}
}

package postgres

import (
	"context"
	"errors"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/panestream/panestream/internal/delivery"
	"github.com/panestream/panestream/internal/wire"
)

// A store is a table as a delivery.Store.
type store struct {
	pool                       *pgxpool.Pool
	table, positions, refusals string // quoted
	columns                    []column
	zombieAge                  time.Duration
	ready                      atomic.Bool // its own tables were there when it last wrote
}

func newStore(pool *pgxpool.Pool, table pgx.Identifier, columns []column) *store {
	schema := slices.Clip(table[:max(len(table)-1, 0)])
	return &store{
		pool: pool, table: table.Sanitize(), columns: columns, zombieAge: zombieAge,
		positions: append(schema, positionsTable).Sanitize(), refusals: append(schema, refusalsTable).Sanitize(),
	}
}

func (s *store) Describe() (name string, keyed bool) {
	return "the PostgreSQL table " + s.table, slices.ContainsFunc(s.columns, func(c column) bool { return c.key })
}

func (s *store) Write(ctx context.Context, b delivery.Batch) (_ []delivery.Refusal, err error) {
	defer func() { s.ready.Store(err == nil) }()
	conn, err := s.pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Release()
	if !s.ready.Load() {
		if err := s.createTables(ctx, conn.Conn()); err != nil {
			return nil, err
		}
	}
	w := writing{store: s, conn: conn.Conn(), batch: b, width: len(b.Rows), suspect: -1}
	for err == nil && len(w.batch.Rows) > 0 {
		err = w.transact(ctx)
	}
	return w.refused, err
}

// A writing takes a batch through as many transactions as its refused rows make necessary.
//
// A row that fails spoils its transaction. The rows before it then go by themselves, and it goes
// alone after them. The width grows back from there, so that no row is sent more than a few times.
type writing struct {
	*store
	conn    *pgx.Conn
	batch   delivery.Batch // without the rows that are done
	refused []delivery.Refusal
	width   int
	suspect int64 // the offset of the row that failed last
	change  change
}

func (w *writing) transact(ctx context.Context) error {
	tx, err := w.conn.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.ReadCommitted})
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(ctx) }() // pgx closes a connection on which that fails
	if err := w.catchUp(ctx, tx); err != nil || len(w.batch.Rows) == 0 {
		return err
	}
	rows := w.batch.Rows[:min(w.width, len(w.batch.Rows))]
	var refusal *delivery.Refusal
	if rows[0].Offset == w.suspect {
		rows = rows[:1]
		refusal, err = w.applyAlone(ctx, tx, rows[0])
	} else {
		if at := slices.IndexFunc(rows, func(r delivery.Row) bool { return r.Offset == w.suspect }); at >= 0 {
			rows = rows[:at]
		}
		var applied int
		if applied, err = w.apply(ctx, rows); refusesRow(err) && applied < len(rows) {
			w.suspect, w.width = rows[applied].Offset, applied+1
			return nil
		}
		w.width = 2 * w.width
	}
	if err == nil {
		err = w.advance(ctx, tx, w.batch, rows[len(rows)-1].Offset, refusal)
	}
	if w.batch.Rows, w.batch.Written = w.batch.Rows[len(rows):], rows[len(rows)-1].Offset+1; refusal != nil {
		w.refused = append(w.refused, *refusal)
	}
	return err
}

// catchUp takes the lock, and passes the rows that were applied before a crash, or by another instance.
func (w *writing) catchUp(ctx context.Context, tx pgx.Tx) error {
	position, err := w.lock(ctx, tx, w.batch.Log)
	if err != nil {
		return err
	} else if position < w.batch.Written {
		return w.behind(w.batch, position)
	}
	rows := w.batch.Rows
	done := sort.Search(len(rows), func(i int) bool { return rows[i].Offset >= position })
	if done == 0 {
		return nil
	}
	refused, err := w.refusedBefore(ctx, tx, w.batch.Log, rows[:done])
	w.batch.Rows, w.refused = rows[done:], append(w.refused, refused...)
	return err
}

// A badRow is one that cannot even be offered to the database.
type badRow struct{ error }

func (w *writing) parse(row delivery.Row) error {
	err := w.change.parse(row.Data, w.columns)
	if err != nil && !errors.Is(err, wire.ErrNewerFormat) {
		return badRow{err}
	}
	return err
}

// apply sends rows in one round trip, and returns how many succeeded.
func (w *writing) apply(ctx context.Context, rows []delivery.Row) (applied int, err error) {
	roundings, err := w.roundings(ctx, w.conn.PgConn())
	if err != nil {
		return len(rows), err // no row is to blame
	}
	var batch pgconn.Batch
	prepared := map[string]statement{}
	// A statement that was kept would go on reading values as the types that the columns once had.
	defer func() {
		for _, st := range prepared {
			if failed := w.conn.PgConn().Deallocate(ctx, st.name); failed != nil {
				err = errors.Join(failed, w.conn.Close(ctx))
			}
		}
	}()
	for i, row := range rows {
		if err := w.parse(row); err != nil {
			return i, err
		}
		st, ok := prepared[string(w.change.shape)]
		if !ok {
			st = w.statement(w.change.shape, roundings)
			st.name = "panestream_" + strconv.Itoa(len(prepared))
			prepared[string(w.change.shape)] = st
			if _, err := w.conn.PgConn().Prepare(ctx, st.name, st.sql, nil); err != nil {
				return len(rows), err
			}
		}
		for _, at := range st.again {
			w.change.values = append(w.change.values, w.change.values[at])
		}
		batch.ExecPrepared(st.name, w.change.values, nil, nil)
	}
	results := w.conn.PgConn().ExecBatch(ctx, &batch)
	for results.NextResult() {
		changed := checkKey(results.ResultReader())
		if _, err := results.ResultReader().Close(); err != nil {
			break
		}
		if changed != nil {
			_ = results.Close() // what came after this row is rolled back with it, which a broken connection fails too
			return applied, changed
		}
		applied++
	}
	return applied, results.Close()
}

// applyAlone tries a row that has failed once more, and keeps the transaction fit to record its refusal.
func (w *writing) applyAlone(ctx context.Context, tx pgx.Tx, row delivery.Row) (*delivery.Refusal, error) {
	if _, err := tx.Exec(ctx, "SAVEPOINT alone"); err != nil {
		return nil, err
	}
	applied, err := w.apply(ctx, []delivery.Row{row})
	if applied == 1 || !refusesRow(err) {
		return nil, err
	}
	const longestReason = 1000
	reason := err.Error()
	_, err = tx.Exec(ctx, "ROLLBACK TO alone")
	return &delivery.Refusal{Offset: row.Offset, Reason: strings.ToValidUTF8(reason[:min(len(reason), longestReason)], "?")}, err
}

// refusesRow tells what is wrong with one row from what is wrong for all, such as a missing
// table or right. Those are waited out, since to set every row aside would help nobody.
func refusesRow(err error) bool {
	if _, bad := errors.AsType[badRow](err); bad {
		return true
	}
	e, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return false
	}
	const dataException, constraintViolation, checkOptionViolation = "22", "23", "44"
	const raisedByTrigger, tooLarge, denied = "P0001", "54000", "42501"
	class := e.Code[:min(2, len(e.Code))]
	return class == dataException || class == constraintViolation || class == checkOptionViolation ||
		e.Code == raisedByTrigger || e.Code == tooLarge || e.Code == denied && e.Routine == "ExecWithCheckOptions" // row-level security
}

// Package postgres writes results to PostgreSQL tables, exactly once. Give a [Table] to topology.Write.
//
// Each batch of rows commits together with its position in Kafka, so a crash or a
// zombie repeats nothing, appends included. A row that the database refuses is a
// dead letter by itself. Any other error means waiting, with the cause in the status.
//
// The positions are kept in the tables panestream_positions_v1 and
// panestream_refusals_v1, which are created beside the written one if they are missing.
package postgres

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/panestream/panestream/internal/delivery"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
)

// Table is an existing table, named with or without its schema, and the columns
// that each record fills. Names are taken as they are, as if quoted.
//
// With a [Key], a record inserts or replaces the row of its key, and a retraction
// deletes that row. The key's columns need a primary key or a unique index, and a
// row that several windows share is that of the latest. Without a key, each record adds a row.
//
// Each task that has rows to write holds one of the pool's connections for a transaction.
func Table[K, V any](pool *pgxpool.Pool, name pgx.Identifier, fields ...Field[K, V]) topology.Destination[K, V] {
	fields = slices.Clone(fields)
	columns := make([]column, len(fields))
	for i, f := range fields {
		columns[i] = f.column
	}
	return topology.Destination[K, V](delivery.New(newStore(pool, name, columns), func() delivery.Encoder[processor.Record[K, V]] {
		e := newEncoder()
		return func(r processor.Record[K, V]) (key, row []byte, err error) {
			e.start(r.Retraction)
			for _, f := range fields {
				if r.Retraction && !f.key {
					continue
				}
				if err := e.add(f.column, f.value(r)); err != nil {
					return nil, nil, err
				}
			}
			return e.key, e.row, nil
		}
	}, check(pool, name, columns)))
}

// A Field is a column, and how a record fills it.
type Field[K, V any] struct {
	column
	value func(processor.Record[K, V]) any
}

type column struct {
	name         string
	key, defined bool
}

// Column fills a column. PostgreSQL reads the value from its text, so T need not
// match the column's type exactly. T is anything that pgx can send, or a number of math/big, or a
// struct, map or slice, which is sent as JSON if pgx has no other form for it. A nil pointer,
// slice or map is NULL. A column without a time zone, such as a date, takes a time.Time as it
// reads in its named zone. One that is local or has a bare offset is read in UTC.
func Column[K, V, T any](name string, value func(processor.Record[K, V]) T) Field[K, V] {
	return Field[K, V]{column{name: name, defined: value != nil}, func(r processor.Record[K, V]) any { return value(r) }}
}

// Key is [Column] for a part of the row's key. A record for which it is NULL is a dead
// letter, as is one whose value the column would round, or a date with a time of day.
func Key[K, V, T any](name string, value func(processor.Record[K, V]) T) Field[K, V] {
	f := Column(name, value)
	f.key = true
	return f
}

// longestName is where PostgreSQL cuts a name short, with no error.
const longestName = 63

func checkName(what, name string) error {
	if name == "" || len(name) > longestName || strings.ContainsRune(name, 0) {
		return fmt.Errorf("the %s name %.80q cannot be used; give one of 1 to %d bytes, with no NUL", what, name, longestName)
	}
	return nil
}

func check(pool *pgxpool.Pool, table pgx.Identifier, columns []column) error {
	var errs []error
	if pool == nil {
		errs = append(errs, errors.New("its pool is nil; pass one from pgxpool.New"))
	}
	if len(table) != 1 && len(table) != 2 {
		errs = append(errs, errors.New(`its table's name must have one or two parts, as in pgx.Identifier{"shop", "sales"}`))
	}
	for _, part := range table {
		errs = append(errs, checkName("table", part))
	}
	if len(columns) == 0 {
		errs = append(errs, errors.New("it fills no column; pass postgres.Column or postgres.Key"))
	}
	for i, c := range columns {
		errs = append(errs, checkName("column", c.name))
		if !c.defined {
			errs = append(errs, fmt.Errorf("the function of column %.80q is nil; pass one", c.name))
		}
		if slices.ContainsFunc(columns[:i], func(other column) bool { return other.name == c.name }) {
			errs = append(errs, fmt.Errorf("column %.80q is given twice; pass it once", c.name))
		}
	}
	return errors.Join(errs...)
}

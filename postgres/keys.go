package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

// A column such as timestamp(0), numeric(9, 2) or date stores less than it is given. A key that it
// changes is refused: a retraction would not find that row, and its updates would come in any order.

// A rounding is a column of the key that may do so.
type rounding struct {
	cast string // makes a parameter keep what the column would drop
}

// roundings finds those columns, by name, as the table is now.
func (s *store) roundings(ctx context.Context, conn *pgconn.PgConn) (map[string]rounding, error) {
	var names, quoted []string
	for _, c := range s.columns {
		if c.key {
			names, quoted = append(names, c.name), append(quoted, pgx.Identifier{c.name}.Sanitize())
		}
	}
	found := map[string]rounding{}
	if names == nil {
		return found, nil
	}
	described, err := conn.Prepare(ctx, "", "SELECT "+strings.Join(quoted, ", ")+" FROM "+s.table, nil)
	if err != nil {
		return nil, err
	}
	for i, f := range described.Fields {
		if f.DataTypeOID == pgtype.DateOID {
			found[names[i]] = rounding{"::timestamp"}
		} else if f.TypeModifier >= 0 {
			found[names[i]] = rounding{}
		}
	}
	return found, nil
}

// checkKey reads what a statement returns, which is whether each such column holds what it was given.
func checkKey(result *pgconn.ResultReader) error {
	for result.NextRow() {
		for i, same := range result.Values() {
			if string(same) != "t" {
				return badRow{fmt.Errorf("column %q is part of the key, and its type would round the value or drop its time of day; "+
					"round it yourself, give a date as its midnight or as text, or widen the column", result.FieldDescriptions()[i].Name)}
			}
		}
	}
	return nil
}

package postgres

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
)

// A statement is the SQL for changes of one shape. Only declared names go into it, quoted; values are parameters.
type statement struct {
	name, sql string
	again     []int // the values that follow the others once more, to be compared with what was stored
}

func (s *store) statement(shape []byte, roundings map[string]rounding) (st statement) {
	var names, parameters, keys, conditions, updates, checks []string
	values := bytes.Count(shape[1:], []byte{1})
	for i, c := range s.columns {
		if shape[1+i] == 0 {
			continue
		}
		name, parameter := pgx.Identifier{c.name}.Sanitize(), fmt.Sprintf("$%d", len(names)+1)
		r, rounds := roundings[c.name]
		if rounds && shape[0] == writes {
			st.again = append(st.again, len(names))
			checks = append(checks, fmt.Sprintf("stored.%s = $%d%s AS %[1]s", name, values+len(st.again), r.cast))
		}
		if names, parameters = append(names, name), append(parameters, parameter); c.key {
			keys, conditions = append(keys, name), append(conditions, name+" = "+parameter+r.cast)
		} else {
			updates = append(updates, name+" = excluded."+name)
		}
	}
	if shape[0] == deletes {
		st.sql = "DELETE FROM " + s.table + " WHERE " + strings.Join(conditions, " AND ")
		return st
	}
	// The alias keeps a table that is named excluded apart from the row that is offered.
	st.sql = fmt.Sprintf("INSERT INTO %s AS stored (%s) VALUES (%s)", s.table, strings.Join(names, ", "), strings.Join(parameters, ", "))
	switch {
	case keys == nil:
	case updates == nil:
		st.sql += " ON CONFLICT (" + strings.Join(keys, ", ") + ") DO NOTHING"
	default:
		st.sql += " ON CONFLICT (" + strings.Join(keys, ", ") + ") DO UPDATE SET " + strings.Join(updates, ", ")
	}
	if checks != nil {
		st.sql += " RETURNING " + strings.Join(checks, ", ")
	}
	return st
}

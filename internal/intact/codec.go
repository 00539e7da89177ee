package intact

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"sync/atomic"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// Watch returns a codec like c, which reads back a sample of what it writes. At
// the first value that comes back different it calls report, on the goroutine that
// writes, and checks no more. The error names the field and the remedy, and holds
// no data. A nil codec stays nil.
func Watch[T any](c codec.Codec[T], report func(error)) codec.Codec[T] {
	return wrap(c, func(v T, data []byte) (done bool) {
		err := check(c, v, data, text)
		if err != nil {
			report(err)
		}
		return err != nil
	})
}

// Require is [Watch] that halts the task with wire.ErrIncompatible, at each write
// that it finds to lose data. What names the state, as in `step "a": value "b"`.
// A string that is not UTF-8 passes, since one bad record must not stop a run.
func Require[T any](c codec.Codec[T], what string) codec.Codec[T] {
	return wrap(c, func(v T, data []byte) bool {
		halt(what, check(c, v, data, unexported))
		return false
	})
}

// Storable refuses a struct of which a JSON codec would store nothing.
func Storable[T any](c codec.Codec[T]) error {
	t := pointee(reflect.TypeFor[T]())
	if c == nil || t.Kind() != reflect.Struct || marshalsJSON(t) || !isJSON(c) {
		return nil
	}
	if written, skipped := jsonFields(t); len(written) == 0 && len(skipped) > 0 {
		return fmt.Errorf("JSON stores none of the fields of %v (%s), so it would be empty after a restart; export them, or use a codec of your own",
			t, strings.Join(skipped, ", "))
	}
	return nil
}

func halt(what string, err error) {
	if err != nil {
		fault.Halt(fmt.Errorf("%w: %s: %w", wire.ErrIncompatible, what, err))
	}
}

// isJSON reports whether a codec is one of this module's that use encoding/json, which
// never stores an unexported field. A user's own may be named "json" and do otherwise.
func isJSON[T any](c codec.Codec[T]) bool {
	if own, ok := c.(interface{ Unwrap() codec.Codec[T] }); ok {
		return isJSON(own.Unwrap())
	}
	t := reflect.TypeOf(c)
	library := strings.HasPrefix(pointee(t).PkgPath(), reflect.TypeFor[codec.Codec[T]]().PkgPath())
	return library && t != reflect.TypeOf(codec.New[T]("", nil, nil)) && strings.HasSuffix(c.Format(), "json")
}

// check returns the first loss of at least a kind.
func check[T any](c codec.Codec[T], v T, data []byte, least kind) error {
	back, ok, err := readBack(c, data)
	if !ok {
		return err
	}
	// Only its author knows which unexported fields another codec has to store, and which are caches.
	l, found := first(differences(v, back, 0), func(l loss) bool { return l.kind >= least && (l.kind != unexported || isJSON(c)) })
	if found {
		return explain(c, l, "")
	}
	return nil
}

// readBack decodes what was just encoded. If the codec is unavailable, it has neither a value nor an error.
func readBack[T any](c codec.Codec[T], data []byte) (v T, ok bool, err error) {
	if panicked := fault.Catch(func() { v, err = c.Decode(data) }); panicked != nil {
		err = panicked
	}
	if err == nil || errors.Is(err, codec.ErrUnavailable) {
		return v, err == nil, nil
	}
	// The codec's error may quote the value.
	return v, false, fmt.Errorf("the codec %q cannot decode a %v that it has just encoded; give interface fields a concrete type, or mend the codec",
		c.Format(), reflect.TypeFor[T]())
}

func explain[T any](c codec.Codec[T], l loss, effect string) error {
	remedy := "give it a concrete type that the codec keeps, or use a codec that stores it whole"
	switch l.kind {
	case unexported:
		remedy = `export it, use a codec that stores it, or tag it json:"-" if it is only a cache`
	case omitted:
		remedy = "remove the tag, or rebuild the field when it is empty"
	case text:
		remedy = "make it a []byte, or clean it with strings.ToValidUTF8"
	case inner:
		remedy = "have the marshaler store all that the type needs"
	case changed:
	}
	return fmt.Errorf("with the codec %q, %s%s; %s", c.Format(), describe[T](l), effect, remedy)
}

// Every write is checked until the checks have cost fullChecks. One costs 1, and 1 more for each
// bytesPerCheck. The gap between checks then grows to a limit, which is low for a doubtful type.
const (
	fullChecks    = 1024
	bytesPerCheck = 1024
	widestGap     = 1024
	doubtfulGap   = 32
)

type checked[T any] struct {
	inner   codec.Codec[T]
	inspect func(v T, data []byte) (done bool)
	gap     int64
	skip    atomic.Int64 // writes until the next check
	spent   atomic.Int64
	done    atomic.Bool
}

type nullable[T any] interface {
	AppendNullable(dst []byte, v T) (out []byte, null bool, err error)
	DecodeNullable(data []byte) (T, error)
}

// checkedNullable embeds nothing, since the compiler would copy each method twice for every type.
type checkedNullable[T any] struct {
	checked *checked[T]
	nulls   nullable[T]
}

func wrap[T any](c codec.Codec[T], inspect func(T, []byte) bool) codec.Codec[T] {
	switch any(c) {
	case nil, codec.String, codec.Bytes, codec.Int32, codec.Int64, codec.Float64:
		return c
	}
	w := &checked[T]{inner: c, inspect: inspect, gap: widestGap}
	if isJSON(c) && isDoubtful(reflect.TypeFor[T](), map[reflect.Type]bool{}) {
		w.gap = doubtfulGap
	}
	if nulls, ok := c.(nullable[T]); ok {
		return &checkedNullable[T]{w, nulls}
	}
	return w
}

// Unwrap returns the codec that does the work.
func (c *checked[T]) Unwrap() codec.Codec[T] { return c.inner }

func (c *checked[T]) Format() string { return c.inner.Format() }

func (c *checked[T]) Decode(data []byte) (T, error) { return c.inner.Decode(data) }

func (c *checked[T]) Append(dst []byte, v T) ([]byte, error) {
	out, err := c.inner.Append(dst, v)
	if err == nil && c.skip.Add(-1) < 0 {
		c.sample(v, out[len(dst):])
	}
	return out, err
}

func (c *checkedNullable[T]) Unwrap() codec.Codec[T] { return c.checked.inner }

func (c *checkedNullable[T]) Format() string { return c.checked.inner.Format() }

func (c *checkedNullable[T]) Append(dst []byte, v T) ([]byte, error) { return c.checked.Append(dst, v) }

func (c *checkedNullable[T]) Decode(data []byte) (T, error) { return c.checked.inner.Decode(data) }

func (c *checkedNullable[T]) DecodeNullable(data []byte) (T, error) {
	return c.nulls.DecodeNullable(data)
}

func (c *checkedNullable[T]) AppendNullable(dst []byte, v T) ([]byte, bool, error) {
	out, null, err := c.nulls.AppendNullable(dst, v)
	if err == nil && !null && c.checked.skip.Add(-1) < 0 {
		if data, err := c.checked.inner.Append(nil, v); err == nil {
			c.checked.sample(v, data)
		}
	}
	return out, null, err
}

// sample leaves the next write due for a check if this one halts.
func (c *checked[T]) sample(v T, data []byte) {
	if c.done.Load() || c.inspect(v, data) {
		c.done.Store(true)
		c.skip.Store(math.MaxInt64)
		return
	}
	cost := int64(1 + len(data)/bytesPerCheck)
	if over := c.spent.Add(cost) - fullChecks; over > 0 {
		c.skip.Store(min(over, c.gap))
	}
}

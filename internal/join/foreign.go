package join

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/wire"
)

// Foreign declares a table that joins each left row to the right row that it refers to.
//
// The two are in different tasks. The left row subscribes there with a Request,
// and gets a Response at once and at each change of the right row. Responses
// about two foreign keys can overtake one another, so the left row takes only
// those about its present one. These come in order, and the last is right.
type Foreign[L, R, V any] struct {
	Tables[L, R, V]
	KeyOf     table.KeyOf[L]
	Responses codec.Codec[Response[R]]
}

// A Request is sent under a foreign key, to subscribe a left key to it or to end that.
type Request struct {
	Key       []byte
	Subscribe bool
}

// A Response is sent under a left key, with the row of a foreign key.
type Response[R any] struct {
	Key []byte
	Row *R
}

// Request returns the receiver that turns the left table's changes into requests.
func (f Foreign[L, R, V]) Request(out flow.Receiver[Request]) flow.Receiver[table.Change[L]] {
	var key []byte
	regroup := f.KeyOf.Regroup(func(m *flow.Meta, c table.Change[L]) { out(m, Request{key, c.New != nil}) })
	return func(m *flow.Meta, c table.Change[L]) {
		key = m.Key
		regroup(m, c)
	}
}

// RequestCodec encodes requests for their repartition.
var RequestCodec = codec.New("request",
	func(dst []byte, r Request) ([]byte, error) {
		if r.Subscribe {
			return append(append(dst, 1), r.Key...), nil
		}
		return append(append(dst, 0), r.Key...), nil
	},
	func(data []byte) (Request, error) {
		if len(data) == 0 || data[0] > 1 {
			return Request{}, wire.ErrCorrupt
		}
		return Request{append([]byte{}, data[1:]...), data[0] == 1}, nil
	})

// ResponseCodec encodes responses for their repartition.
func ResponseCodec[R any](values codec.Codec[R]) codec.Codec[Response[R]] {
	values = framing.Stored(values)
	return operator.Around([]shape.Typed{operator.Typed(values)}, table.FormatAround("response", values),
		func(dst []byte, r Response[R]) ([]byte, error) {
			dst, err := table.AppendOptional(dst, values, r.Row)
			return append(dst, r.Key...), err
		},
		func(data []byte) (Response[R], error) {
			r := wire.Reader{Rest: data}
			row, err := table.ReadOptional(&r, values)
			return Response[R]{append([]byte{}, r.Rest...), row}, err
		})
}

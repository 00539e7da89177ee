package schemas

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/sr"
)

// A Writer starts records with the registry's frame: a zero byte and the schema's id.
type Writer struct {
	client  *Client
	subject string
	schema  func() (sr.Schema, error)
	id      atomic.Uint32 // 0 until the first record is written
}

// NewWriter returns a writer that asks for its schema when it is first used, so
// that a codec which only reads needs no right to register.
func NewWriter(c *Client, subject string, schema func() (sr.Schema, error)) (*Writer, error) {
	if c == nil || c.servers == nil {
		return nil, errors.New("the codec needs a client from registry.New")
	}
	if subject == "" {
		return nil, errors.New(`the codec needs a subject, by convention the topic's name and "-value" or "-key"`)
	}
	return &Writer{client: c, subject: subject, schema: schema}, nil
}

// AppendFrame adds the frame to dst.
func (w *Writer) AppendFrame(dst []byte) ([]byte, error) {
	if w.id.Load() == 0 {
		schema, err := w.schema()
		if err != nil {
			return dst, err
		}
		id, err := w.client.ID(w.subject, schema)
		if err != nil {
			return dst, err
		}
		w.id.Store(uint32(id))
	}
	return binary.BigEndian.AppendUint32(append(dst, 0), w.id.Load()), nil
}

// CutFrame returns a record's schema id and what follows it.
func CutFrame(data []byte) (id int, rest []byte, err error) {
	if len(data) < 5 || data[0] != 0 {
		return 0, nil, errors.New("the record does not start with a zero byte and a schema id; was it written without a registry?")
	}
	// The registry answers an id outside its range as it does a wrong URL, which would be retried for ever.
	if id = int(int32(binary.BigEndian.Uint32(data[1:]))); id <= 0 {
		return 0, nil, fmt.Errorf("%d is not a schema id; was the record written without a registry?", id)
	}
	return id, data[5:], nil
}

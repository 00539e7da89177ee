package topology

import (
	"bytes"
	"errors"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A ranked key has its zeros escaped and two after it, so that encodings sort by key first.
var zeroByte, escapedZero, endOfKey = []byte{0}, []byte{0, 1}, []byte{0, 0}

// rankedCodec is nil if either of its parts is, which the builder then reports.
func rankedCodec[K, V any](keys codec.Codec[K], values codec.Codec[V]) codec.Codec[Ranked[K, V]] {
	if keys == nil || values == nil {
		return nil
	}
	keys, values = framing.Stored(keys), framing.Stored(values)
	return operator.Around([]shape.Typed{operator.Typed(keys), operator.Typed(values)}, "ranked 1 of "+keys.Format()+" and "+values.Format(),
		func(dst []byte, r Ranked[K, V]) ([]byte, error) {
			key, err := keys.Append(nil, r.Key)
			if err != nil {
				return nil, err
			}
			return values.Append(append(append(dst, bytes.ReplaceAll(key, zeroByte, escapedZero)...), endOfKey...), r.Value)
		},
		func(data []byte) (r Ranked[K, V], err error) {
			key, value, ok := bytes.Cut(data, endOfKey)
			if !ok {
				return r, wire.ErrCorrupt
			}
			if r.Key, err = keys.Decode(append([]byte{}, bytes.ReplaceAll(key, escapedZero, zeroByte)...)); err == nil {
				r.Value, err = values.Decode(value)
			}
			return r, err
		})
}

func listCodec[T any](items codec.Codec[T]) codec.Codec[[]T] {
	return operator.Around([]shape.Typed{operator.Typed(items)}, "list of "+formatOf(items),
		func(dst []byte, list []T) ([]byte, error) {
			for _, item := range list {
				data, err := items.Append([]byte{}, item)
				if err != nil {
					return nil, err
				}
				dst = wire.AppendBytes(dst, data)
			}
			return dst, nil
		},
		func(data []byte) (list []T, _ error) {
			for r := (wire.Reader{Rest: data}); len(r.Rest) > 0; {
				item, err := items.Decode(r.Bytes())
				if err = errors.Join(r.Err(), err); err != nil {
					return nil, err
				}
				list = append(list, item)
			}
			return list, nil
		})
}

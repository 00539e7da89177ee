package operator

import "github.com/panestream/panestream/codec"

var defaultCodecs = [...]any{codec.String, codec.Bytes, codec.Int32, codec.Int64, codec.Float64}

// OrDefault returns c or, for nil, the codec that T settles. That is nil too if T settles none.
func OrDefault[T any](c codec.Codec[T]) codec.Codec[T] {
	for i := 0; c == nil && i < len(defaultCodecs); i++ {
		c, _ = defaultCodecs[i].(codec.Codec[T])
	}
	return c
}

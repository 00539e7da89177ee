// Package protobuf has codecs for generated Protocol Buffers messages, plain or
// framed with the id of a schema in a registry.
package protobuf

import (
	"errors"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/panestream/panestream/codec"
)

// A Message is a pointer to a generated message type T.
type Message[T any] interface {
	*T
	proto.Message
}

// New returns a codec for *T, as in New[pb.Order](). It writes the message's bytes
// alone, with maps in a fixed order, and keeps fields that it does not know.
func New[T any, M Message[T]]() codec.Codec[M] { return plain[T, M]{} }

type plain[T any, M Message[T]] struct{}

func (plain[T, M]) Append(dst []byte, v M) ([]byte, error) {
	if v == nil {
		return dst, errors.New("a nil message has no encoding; for null values, use codec.Nullable")
	}
	return proto.MarshalOptions{Deterministic: true}.MarshalAppend(dst, v)
}

func (plain[T, M]) Decode(data []byte) (M, error) {
	v := M(new(T))
	if err := proto.Unmarshal(data, v); err != nil {
		return nil, err
	}
	return v, nil
}

func (plain[T, M]) Format() string { return "protobuf" }

func (plain[T, M]) descriptor() protoreflect.MessageDescriptor {
	return M(new(T)).ProtoReflect().Descriptor()
}

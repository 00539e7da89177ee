package protobuf

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/internal/schemas"
	"github.com/panestream/panestream/codec/registry"
)

// WithRegistry returns a codec for *T that registers the message's .proto file
// under subject, and each file that it imports under that file's path. It reads
// any version of the message, and refuses a record that holds another message.
func WithRegistry[T any, M Message[T]](client *registry.Client, subject string) (codec.Codec[M], error) {
	c := &framed[T, M]{client: (*schemas.Client)(client).For(subject)}
	message := c.plain.descriptor()
	c.name, c.path = message.Name(), appendPath(nil, message)
	var err error
	c.writer, err = schemas.NewWriter(c.client, subject, func() (sr.Schema, error) {
		return schemaOf(c.client, message.ParentFile(), map[string]sr.SchemaReference{})
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

type framed[T any, M Message[T]] struct {
	plain  plain[T, M]
	client *schemas.Client
	writer *schemas.Writer
	name   protoreflect.Name
	path   []byte
	files  schemas.Cache[int, *descriptorpb.FileDescriptorProto]
}

func (c *framed[T, M]) Append(dst []byte, v M) ([]byte, error) {
	dst, err := c.writer.AppendFrame(dst)
	if err != nil {
		return dst, err
	}
	return c.plain.Append(append(dst, c.path...), v)
}

func (c *framed[T, M]) Decode(data []byte) (M, error) {
	id, data, err := schemas.CutFrame(data)
	if err != nil {
		return nil, err
	}
	path, data, err := new(sr.ConfluentHeader).DecodeIndex(data, maxNesting)
	if err != nil {
		return nil, errors.New("the record has no valid message index after its schema id")
	}
	file, err := c.files.Get(id, c.fetch)
	if err != nil {
		return nil, err
	}
	// Protobuf would read most messages as any other, without complaint.
	if file != nil {
		if name := nameAt(file, path); name != c.name {
			return nil, fmt.Errorf("the record holds message %q of schema %d, but the codec reads %q", name, id, c.name)
		}
	}
	return c.plain.Decode(data)
}

func (*framed[T, M]) Format() string { return "registry protobuf" }

const maxNesting = 100

// fetch returns nil if the registry serves the schema only as .proto text.
func (c *framed[T, M]) fetch(id int) (*descriptorpb.FileDescriptorProto, error) {
	schema, err := c.client.ByID(id, sr.TypeProtobuf)
	if err != nil {
		return nil, err
	}
	file := new(descriptorpb.FileDescriptorProto)
	if data, err := base64.StdEncoding.DecodeString(schema.Schema); err == nil && proto.Unmarshal(data, file) == nil {
		return file, nil
	}
	return nil, nil
}

// schemaOf describes a file to the registry, after making its imports known there.
func schemaOf(client *schemas.Client, file protoreflect.FileDescriptor, done map[string]sr.SchemaReference) (sr.Schema, error) {
	data, err := proto.MarshalOptions{Deterministic: true}.Marshal(protodesc.ToFileDescriptorProto(file))
	if err != nil {
		return sr.Schema{}, err
	}
	schema := sr.Schema{Schema: base64.StdEncoding.EncodeToString(data), Type: sr.TypeProtobuf}
	for i := range file.Imports().Len() {
		imported := file.Imports().Get(i)
		if builtIn(imported.Path()) {
			continue
		}
		if _, ok := done[imported.Path()]; !ok {
			dependency, err := schemaOf(client, imported.FileDescriptor, done)
			if err != nil {
				return schema, err
			}
			if done[imported.Path()], err = client.Reference(imported.Path(), dependency); err != nil {
				return schema, err
			}
		}
		schema.References = append(schema.References, done[imported.Path()])
	}
	return schema, nil
}

// builtIn reports whether every registry knows the file already.
func builtIn(path string) bool {
	return strings.HasPrefix(path, "google/protobuf/") || strings.HasPrefix(path, "google/type/") || strings.HasPrefix(path, "confluent/")
}

// appendPath writes where a message stands in its file: a count, then its index
// at each level of nesting. The file's first message is a lone zero.
func appendPath(dst []byte, message protoreflect.MessageDescriptor) []byte {
	var path []int
	for d := protoreflect.Descriptor(message); d.Parent() != nil; d = d.Parent() {
		path = append(path, d.Index())
	}
	if slices.Equal(path, []int{0}) {
		return append(dst, 0)
	}
	dst = binary.AppendVarint(dst, int64(len(path)))
	for _, index := range slices.Backward(path) {
		dst = binary.AppendVarint(dst, int64(index))
	}
	return dst
}

// nameAt returns the name of the message at path, or "" if there is none.
func nameAt(file *descriptorpb.FileDescriptorProto, path []int) (name protoreflect.Name) {
	messages := file.GetMessageType()
	for _, index := range path {
		if index < 0 || index >= len(messages) {
			return ""
		}
		name, messages = protoreflect.Name(messages[index].GetName()), messages[index].GetNestedType()
	}
	return name
}

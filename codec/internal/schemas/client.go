// Package schemas is what the registry codecs share: the client, its caches, and
// the rule for whose fault a failure is.
package schemas

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/panestream/panestream/codec"
)

// A Client is a registry.Client as the codecs see it.
type Client struct {
	api        *sr.Client
	lookUpOnly bool
}

// NewClient wraps api. With lookUpOnly it never registers a schema.
func NewClient(api *sr.Client, lookUpOnly bool) *Client { return &Client{api, lookUpOnly} }

// ID returns the id of a schema under subject, registering it if that is allowed.
// No failure here is a record's fault, not even a refused schema.
func (c *Client) ID(subject string, schema sr.Schema) (int, error) {
	if c.lookUpOnly {
		found, err := c.lookUp(subject, schema)
		return found.ID, err
	}
	id, err := c.api.RegisterSchema(context.Background(), subject, schema, -1, -1)
	if err == nil && id <= 0 {
		err = errEmptyReply
	}
	if err != nil {
		return 0, unavailable(fmt.Sprintf("register a schema under subject %q", subject), err)
	}
	return id, nil
}

// Reference is ID for a schema that another refers to by name.
func (c *Client) Reference(name string, schema sr.Schema) (sr.SchemaReference, error) {
	if !c.lookUpOnly {
		if _, err := c.ID(name, schema); err != nil {
			return sr.SchemaReference{}, err
		}
	}
	found, err := c.lookUp(name, schema)
	return sr.SchemaReference{Name: name, Subject: name, Version: found.Version}, err
}

func (c *Client) lookUp(subject string, schema sr.Schema) (sr.SubjectSchema, error) {
	found, err := c.api.LookupSchema(context.Background(), subject, schema)
	if err == nil && found.ID <= 0 {
		err = errEmptyReply
	}
	if err != nil {
		return found, unavailable(fmt.Sprintf("find this schema under subject %q", subject), err)
	}
	return found, nil
}

// ByID fetches the schema that a record names. It is the record's fault only if
// the registry itself says that there is none, or if it is of another type.
func (c *Client) ByID(id int, want sr.SchemaType) (sr.Schema, error) {
	ctx := context.Background()
	if want == sr.TypeProtobuf {
		ctx = sr.WithParams(ctx, sr.Format("serialized"))
	}
	schema, err := c.api.SchemaByID(ctx, id)
	if reply, ok := errors.AsType[*sr.ResponseError](err); ok &&
		reply.StatusCode == http.StatusNotFound && reply.ErrorCode == sr.ErrSchemaNotFound.Code {
		return schema, fmt.Errorf("the registry has no schema with id %d; was the record written against another registry?", id)
	}
	if err == nil && schema.Schema == "" {
		err = errEmptyReply
	}
	if err != nil {
		return schema, unavailable(fmt.Sprintf("fetch schema %d", id), err)
	}
	if schema.Type != want {
		return schema, fmt.Errorf("the record's schema %d is %s, but the codec reads %s", id, schema.Type, want)
	}
	return schema, nil
}

// Referenced returns every schema that schema needs, each before those that use it.
func (c *Client) Referenced(schema sr.Schema) ([]sr.Schema, error) {
	var all []sr.Schema
	seen := map[sr.SchemaReference]bool{}
	var visit func(sr.Schema) error
	visit = func(s sr.Schema) error {
		for _, ref := range s.References {
			if seen[ref] {
				continue
			}
			seen[ref] = true
			found, err := c.api.SchemaByVersion(sr.WithParams(context.Background(), sr.ShowDeleted), ref.Subject, ref.Version)
			if err == nil && found.Schema.Schema == "" {
				err = errEmptyReply
			}
			if err != nil {
				return unavailable(fmt.Sprintf("fetch version %d of subject %q", ref.Version, ref.Subject), err)
			}
			if err := visit(found.Schema); err != nil {
				return err
			}
			all = append(all, found.Schema)
		}
		return nil
	}
	err := visit(schema)
	return all, err
}

var errEmptyReply = errors.New("the reply holds no schema; is this the registry's URL?")

// unavailable repeats a reply's text only where the registry explains what is
// wrong with a schema. Other replies, such as a proxy's, may echo the credentials.
func unavailable(doing string, err error) error {
	cause := err.Error()
	if reply, ok := errors.AsType[*sr.ResponseError](err); ok {
		cause = fmt.Sprintf("%d %s", reply.StatusCode, http.StatusText(reply.StatusCode))
		switch reply.StatusCode {
		case http.StatusUnauthorized, http.StatusForbidden:
			cause += "; check the credentials and their permissions"
		case http.StatusNotFound, http.StatusConflict, http.StatusUnprocessableEntity:
			if reply.SchemaError() != sr.ErrUnknown {
				cause += fmt.Sprintf(": %.500s", reply.Message)
			}
		}
	}
	return fmt.Errorf("schema registry: %s: %s: %w", doing, cause, codec.ErrUnavailable)
}

// A Cache keeps what was loaded for each key. It forgets failures, because a
// schema that is unknown now may be registered a moment later.
type Cache[K comparable, V any] struct{ values sync.Map }

// Get returns the value for key, from load if there is none yet.
func (c *Cache[K, V]) Get(key K, load func(K) (V, error)) (V, error) {
	if v, ok := c.values.Load(key); ok {
		return v.(V), nil
	}
	v, err := load(key)
	if err == nil {
		c.values.Store(key, v)
	}
	return v, err
}

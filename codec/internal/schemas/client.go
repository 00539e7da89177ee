// Package schemas is what the registry codecs share: the client, its caches, and
// the rule for whose fault a failure is.
package schemas

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/panestream/panestream/codec"
)

// A Client is a registry.Client as the codecs see it.
type Client struct {
	servers    *servers
	lookUpOnly bool
	subject    string // of the codec that it serves
}

// NewClient wraps one client for each of a registry's servers. The timeout bounds
// a request to all of them together. With lookUpOnly it never registers a schema.
func NewClient(apis []*sr.Client, timeout time.Duration, lookUpOnly bool) *Client {
	s := &servers{apis: apis, timeout: timeout, silentUntil: make([]atomic.Pointer[time.Time], len(apis))}
	return &Client{servers: s, lookUpOnly: lookUpOnly}
}

// For returns the client of a codec. A registry numbers the schemas of each context
// apart, and the subject says which context is meant.
func (c *Client) For(subject string) *Client {
	if c == nil {
		return nil
	}
	return &Client{servers: c.servers, lookUpOnly: c.lookUpOnly, subject: subject}
}

// contextOf returns the ":.context:" that a subject starts with, or "".
func contextOf(subject string) string {
	if name, _, ok := strings.Cut(strings.TrimPrefix(subject, ":"), ":"); ok && strings.HasPrefix(subject, ":.") {
		return ":" + name + ":"
	}
	return ""
}

// within puts a subject that names no context into that of the one that refers to it.
func within(referrer, subject string) string {
	if contextOf(subject) != "" {
		return subject
	}
	return contextOf(referrer) + subject
}

// ID returns the id of a schema under subject, registering it if that is allowed.
// No failure here is a record's fault, not even a refused schema.
func (c *Client) ID(subject string, schema sr.Schema) (int, error) {
	if c.lookUpOnly {
		found, err := c.lookUp(subject, schema)
		return found.ID, err
	}
	id, err := ask(c.servers, func(ctx context.Context, api *sr.Client) (int, error) {
		return api.RegisterSchema(ctx, subject, schema, -1, -1)
	})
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
	subject := within(c.subject, name)
	if !c.lookUpOnly {
		if _, err := c.ID(subject, schema); err != nil {
			return sr.SchemaReference{}, err
		}
	}
	found, err := c.lookUp(subject, schema)
	return sr.SchemaReference{Name: name, Subject: name, Version: found.Version}, err
}

func (c *Client) lookUp(subject string, schema sr.Schema) (sr.SubjectSchema, error) {
	found, err := ask(c.servers, func(ctx context.Context, api *sr.Client) (sr.SubjectSchema, error) {
		return api.LookupSchema(ctx, subject, schema)
	})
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
	schema, err := ask(c.servers, func(ctx context.Context, api *sr.Client) (sr.Schema, error) {
		if want == sr.TypeProtobuf {
			ctx = sr.WithParams(ctx, sr.Format("serialized"))
		}
		// A record may have been written under another subject, so only the context counts.
		if scope := contextOf(c.subject); scope != "" {
			ctx = sr.WithParams(ctx, sr.Subject(scope))
		}
		return api.SchemaByID(ctx, id)
	})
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
	var visit func(string, sr.Schema) error
	visit = func(subject string, s sr.Schema) error {
		for _, ref := range s.References {
			if ref.Subject = within(subject, ref.Subject); seen[ref] {
				continue
			}
			seen[ref] = true
			found, err := ask(c.servers, func(ctx context.Context, api *sr.Client) (sr.SubjectSchema, error) {
				return api.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), ref.Subject, ref.Version)
			})
			if err == nil && found.Schema.Schema == "" {
				err = errEmptyReply
			}
			if err != nil {
				return unavailable(fmt.Sprintf("fetch version %d of subject %q", ref.Version, ref.Subject), err)
			}
			if err := visit(ref.Subject, found.Schema); err != nil {
				return err
			}
			all = append(all, found.Schema)
		}
		return nil
	}
	err := visit(c.subject, schema)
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

package codec_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/registry"
)

// reply answers as a careless proxy might, quoting the request's credentials at AUTH.
func reply(status int, body string) srfake.Interceptor {
	return func(w http.ResponseWriter, r *http.Request) bool {
		_, password, _ := r.BasicAuth()
		w.WriteHeader(status)
		fmt.Fprint(w, strings.ReplaceAll(body, "AUTH", r.Header.Get("Authorization")+" "+password))
		return true
	}
}

// useAll writes and reads with each codec.
func (c registryCodecs) useAll(g golden) []error {
	return []error{
		errOf(c.avro.Append(nil, anOrder)), errOf(c.avro.Decode(g.Theirs["avro-newer"])),
		errOf(c.json.Append(nil, anOrder)), errOf(c.json.Decode(g.Theirs["json"])),
		errOf(c.protobuf.Append(nil, aMessage)), errOf(c.protobuf.Decode(g.Theirs["protobuf"])),
	}
}

func errOf[T any](_ T, err error) error { return err }

const password = "s3cret-password"

func checkUnavailable(t *testing.T, errs ...error) {
	t.Helper()
	encoded := base64.StdEncoding.EncodeToString([]byte("user:" + password))
	for i, err := range errs {
		if !errors.Is(err, codec.ErrUnavailable) {
			t.Errorf("use %d would make a dead letter, or passed: %v", i, err)
		} else if strings.Contains(err.Error(), password) || strings.Contains(err.Error(), encoded) {
			t.Errorf("use %d shows the password: %v", i, err)
		}
	}
}

func TestRegistryFailuresAreNeverTheRecordsFault(t *testing.T) {
	for name, failure := range map[string]srfake.Interceptor{
		"store error":       reply(500, `{"error_code":50001,"message":"AUTH"}`),
		"bad gateway":       reply(502, `<html>AUTH</html>`),
		"throttled":         reply(429, ``),
		"wrong password":    reply(401, `{"error_code":401,"message":"AUTH"}`),
		"forbidden":         reply(403, `{"error_code":40301,"message":"AUTH"}`),
		"wrong path":        reply(404, `{"error_code":404,"message":"AUTH"}`),
		"refused schema":    reply(409, `{"error_code":409,"message":"incompatible"}`),
		"login page":        reply(200, `<html>AUTH</html>`),
		"empty reply":       reply(200, `{}`),
		"connection broken": func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) },
	} {
		t.Run(name, func(t *testing.T) {
			g, fake := goldenRegistry(t)
			c := newRegistryCodecs(fake.URL(), registry.BasicAuth("user", password), registry.Timeout(time.Minute))
			fake.Intercept(failure)
			checkUnavailable(t, c.useAll(g)...)

			fake.ClearInterceptors()
			if err := errors.Join(c.useAll(g)...); err != nil {
				t.Fatalf("after the outage: %v", err)
			}
			fake.Intercept(failure)
			if err := errors.Join(c.useAll(g)...); err != nil {
				t.Errorf("known schemas need no registry, but: %v", err)
			}
		})
	}
}

func TestSilentOrAbsentRegistry(t *testing.T) {
	g, fake := goldenRegistry(t)
	c := newRegistryCodecs(fake.URL(), registry.Timeout(10*time.Millisecond))
	release := make(chan struct{})
	fake.Intercept(func(http.ResponseWriter, *http.Request) bool {
		<-release
		return true
	})
	checkUnavailable(t, c.useAll(g)...)
	close(release)
	fake.Close()
	checkUnavailable(t, c.useAll(g)...)
}

func TestMissingReferenceIsNotTheRecordsFault(t *testing.T) {
	g, fake := goldenRegistry(t)
	fake.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		return strings.HasPrefix(r.URL.Path, "/subjects/address") && reply(404, `{"error_code":40401,"message":"gone"}`)(w, r)
	})
	checkUnavailable(t, errOf(newRegistryCodecs(fake.URL()).avro.Decode(g.Theirs["avro-newer"])))
}

func TestLookUpOnlyWaitsForTheSchema(t *testing.T) {
	fake := srfake.New()
	defer fake.Close()
	c := newRegistryCodecs(fake.URL(), registry.LookUpOnly())
	checkUnavailable(t, errOf(c.avro.Append(nil, anOrder)), errOf(c.protobuf.Append(nil, aMessage)))
	if fake.SubjectExists("avro-value") || fake.SubjectExists("money.proto") {
		t.Error("it registered a schema")
	}
	newRegistryCodecs(fake.URL()).write()
	reads(t, c.protobuf, must(c.protobuf.Append(nil, aMessage)), aMessage)
}

package repotest

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// layers lists the library from the top. A package may import its own layer and
// those below. A directory stands for its sub-directories too, unless they are listed.
var layers = [][]string{
	{"."},
	{"internal"}, // the Kafka runtime, the disk, metrics and the page
	{"postgres"},
	{"topology"},
	{"internal/rescale", "internal/anatomy"},
	{"processor", "query"},
	{"internal/task", "internal/delivery", "internal/join", "internal/processing", "internal/topicio"},
	{"internal/table"},
	{"internal/aggregation"},
	{"internal/operator", "internal/sorted"},
	{"internal/view"},
	{"internal/plan"},
	{"internal/flow"},
	{"windowstore"},
	{"changelog", "window", "watermark"},
	{"internal/exact", "internal/intact"},
	{"internal/triggering", "internal/watermarking", "internal/budget", "internal/fault"},
	{"internal/millis"},
	{"provision", "internal/finding"},
	{"codec", "internal/wire", "internal/framing", "internal/shape", "internal/jsonshape", "internal/fastjson"},
}

// testSupport is for tests and programs. The library never imports it.
var testSupport = []string{"embedded", "internal/kafkatest", "internal/postgrestest", "internal/deliverytest", "internal/formattest", "internal/flow/flowtest"}

// layer returns the index of the longest entry that holds dir, or -1.
func layer(dir string) int {
	index, longest := -1, 0
	for i, dirs := range layers {
		for _, d := range dirs {
			if under(dir, d) && len(d) > longest {
				index, longest = i, len(d)
			}
		}
	}
	return index
}

func TestImportsPointDown(t *testing.T) {
	for _, s := range sources(t) {
		if s.test || program(s.dir) || under(s.dir, testSupport...) {
			continue
		}
		if layer(s.dir) < 0 {
			t.Errorf("%s is in no layer", s.path)
		}
		for _, dir := range s.imports() {
			if under(dir, testSupport...) || layer(dir) < layer(s.dir) {
				t.Errorf("%s must not import %s", s.path, dir)
			}
		}
	}
}

func TestEmbeddedIsALeaf(t *testing.T) {
	for _, s := range sources(t) {
		if s.dir == "embedded" && !s.test && len(s.imports()) > 0 {
			t.Errorf("%s imports %s", s.path, s.imports())
		}
	}
}

// An example must work in another module. Small ones share a demo, but examples/flights is copied alone.
func TestExamplesUseThePublicAPIAlone(t *testing.T) {
	for _, s := range sources(t) {
		if !under(s.dir, "examples") || s.test {
			continue
		}
		for _, dir := range s.imports() {
			shared := under(dir, "examples/internal") && !under(s.dir, "examples/flights")
			if !shared && (internal(dir) || program(dir)) {
				t.Errorf("%s imports %s", s.path, dir)
			}
		}
	}
}

// The Protobuf runtime is not on this list: Prometheus and Pebble link it themselves.
func TestCoreLinksNoBrokerAndNoSchemaCodec(t *testing.T) {
	banned := []string{
		"github.com/twmb/franz-go/pkg/kfake", "github.com/twmb/franz-go/pkg/sr", "github.com/emicklei/proto", module + "/codec/internal",
		"github.com/jackc", "github.com/axiomhq/hyperloglog", "github.com/DataDog/sketches-go",
		module + "/embedded", module + "/codec/avro", module + "/codec/protobuf", module + "/codec/registry",
	}
	var core []string
	for _, s := range sources(t) {
		if !s.test && slices.Contains([]string{".", "topology", "processor", "window", "watermark", "codec"}, s.dir) {
			core = append(core, "./"+s.dir)
		}
	}
	cmd := exec.Command("go", append([]string{"list", "-deps"}, core...)...)
	cmd.Dir = root
	out, err := cmd.Output()
	if err != nil || !strings.Contains(string(out), module+"/codec\n") {
		t.Fatalf("go list: %v\n%s", err, out)
	}
	for dep := range strings.FieldsSeq(string(out)) {
		if under(dep, banned...) || dep == "testing" {
			t.Errorf("the core links %s", dep)
		}
	}
}

package tools

import (
	"maps"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"
)

// loadCompose validates the file, in every profile, against the compose specification.
func loadCompose(t *testing.T) *types.Project {
	t.Helper()
	options, err := cli.NewProjectOptions([]string{"../docker-compose.yml"}, cli.WithProfiles([]string{"*"}))
	if err != nil {
		t.Fatal(err)
	}
	project, err := options.LoadProject(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return project
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestComposePublishesOnLoopbackAndMountsFilesThatExist(t *testing.T) {
	for name, service := range loadCompose(t).Services {
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes port %s beyond loopback", name, port.Published)
			}
		}
		for _, volume := range service.Volumes {
			if _, err := os.Stat(volume.Source); volume.Type == types.VolumeTypeBind && err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestComposeRunsTheKafkaThatIsTested(t *testing.T) {
	kafka := loadCompose(t).Services["kafka"]
	version := regexp.MustCompile(`<kafka.version>(.*)</`).FindStringSubmatch(read(t, "../integration/kafka/pom.xml"))[1]
	if want := "apache/kafka:" + version; kafka.Image != want {
		t.Errorf("the image is %s, want %s", kafka.Image, want)
	}

	script := map[string]string{}
	for line := range strings.Lines(read(t, "../integration/kafka/server.properties")) {
		if key, value, ok := strings.Cut(strings.TrimSpace(line), "="); ok && !strings.HasPrefix(key, "#") {
			script[key] = value
		}
	}
	compose := map[string]string{}
	for name, value := range kafka.Environment {
		compose[strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(name, "KAFKA_"), "_", "."))] = *value
	}
	for _, address := range []string{
		"node.id", "controller.quorum.voters", "listeners", "advertised.listeners",
		"listener.security.protocol.map", "inter.broker.listener.name",
	} {
		delete(compose, address)
	}
	if !maps.Equal(compose, script) {
		t.Errorf("the settings differ:\ndocker-compose.yml: %v\nserver.properties:  %v", compose, script)
	}
}

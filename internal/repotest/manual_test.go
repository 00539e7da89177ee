package repotest

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	fence     = regexp.MustCompile("(?ms)^[ \t]*```(\\w*)[^\n]*\n(.*?)^[ \t]*```")
	codeSpan  = regexp.MustCompile("`[^`\n]*`")
	link      = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	heading   = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInSlug = regexp.MustCompile(`[^\pL\pN _-]`)
)

// flatten drops indentation, and the spaces with which gofmt aligns columns.
func flatten(code string) string {
	var flat strings.Builder
	for line := range strings.Lines(strings.TrimSpace(code)) {
		flat.WriteString("\n" + strings.Join(strings.Fields(line), " "))
	}
	return flat.String() + "\n"
}

func TestGoBlocksAreExcerptsOfCompiledCode(t *testing.T) {
	var compiled []string
	for _, s := range sources(t) {
		compiled = append(compiled, flatten(read(t, s.path)))
	}
	for _, page := range files(t, ".md") {
		for _, block := range fence.FindAllStringSubmatch(read(t, page), -1) {
			excerpt := flatten(block[2])
			if block[1] == "go" && !slices.ContainsFunc(compiled, func(file string) bool { return strings.Contains(file, excerpt) }) {
				t.Errorf("%s: this block is not whole, contiguous lines of any .go file:\n%s", page, block[2])
			}
		}
	}
}

func TestRelativeLinksResolve(t *testing.T) {
	for _, page := range files(t, ".md") {
		prose := codeSpan.ReplaceAllString(fence.ReplaceAllString(read(t, page), ""), "")
		for _, match := range link.FindAllStringSubmatch(prose, -1) {
			if strings.Contains(match[1], ":") {
				continue
			}
			name, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if name != "" {
				target = path.Join(path.Dir(page), name)
			}
			if _, err := os.Stat(filepath.Join(root, target)); err != nil || under(target, "..") {
				t.Errorf("%s links to %s, which is not in the repository", page, match[1])
			} else if anchor != "" && strings.HasSuffix(target, ".md") && !slices.Contains(anchors(read(t, target)), anchor) {
				t.Errorf("%s links to %s, but that page has no such heading", page, match[1])
			}
		}
	}
}

// anchors returns the ids that GitHub gives a page's headings.
func anchors(page string) (ids []string) {
	for _, match := range heading.FindAllStringSubmatch(fence.ReplaceAllString(page, ""), -1) {
		ids = append(ids, strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(strings.TrimSpace(match[1])), ""), " ", "-"))
	}
	return ids
}

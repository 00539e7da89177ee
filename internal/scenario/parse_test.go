package scenario

import (
	"bytes"
	"encoding/json"
	"io"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const sample = `{"name":"é😀","window":{"sliding":120000,"every":60000,"offset":-500},"lateness":129600000,"trigger":{"early":{"period":1500}},` +
	`"steps":[{"clock":90000},{"key":"ключ","time":1767268800250,"value":-5},{"watermark":1767268800000},{"watermark":"end"}]}`

func TestSpellingsReadAlike(t *testing.T) {
	var pretty bytes.Buffer
	if err := json.Indent(&pretty, []byte(sample), "", "\t"); err != nil {
		t.Fatal(err)
	}
	spellings := map[string]string{
		"mark": "\ufeff" + sample, "blank lines": "\n \n" + sample + "\n\n", "array": "[\n" + sample + "\n]", "pretty": pretty.String(),
		"CRLF": strings.ReplaceAll(pretty.String(), "\n", "\r\n"), "CR": strings.ReplaceAll(pretty.String(), "\n", "\r"),
		"joined files": "\ufeff\n\ufeff" + sample,
		"numbers":      strings.NewReplacer("120000", "1.2e5", "-5}", "-5.0}").Replace(sample),
		"strftime":     strings.Replace(sample, "1767268800000", `"2026-01-01T07:00:00-0500"`, 1),
		"words": strings.NewReplacer("120000", `"2m"`, "-500", `"-0.5s"`, "129600000", `"1d12h"`, "1500", `"1.5s"`, "90000", `"1m30s"`,
			"1767268800250", `"2026-01-01T13:00:00.25+01:00"`, "1767268800000", `"2026-01-01 12:00:00z"`).Replace(sample),
	}
	for name, wide := range map[string]encoding.Encoding{
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "bare UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "bare UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32BE": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		spellings[name], _ = wide.NewEncoder().String(spellings["CRLF"])
	}
	want := parseOne(t, sample)
	for name, text := range spellings {
		got := parseOne(t, text)
		if got.place, got.datedEvents = want.place, false; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func withField(field string) string { return "{\"window\":\"global\",\"steps\":[],\n" + field + "}" }
func withSteps(steps string) string { return "{\"window\":\"global\",\"steps\":[\n" + steps + "]}" }
func withWindow(form string) string { return "{\"steps\":[],\"window\":\n" + form + "}" }

// mistakes gives the start of each file's error, after the file's name.
var mistakes = [][2]string{
	{" \n", ` the file holds no scenario`},
	{"[]", ` the file holds no scenario`},
	{"[7]", `1:2: expected a scenario, which is an object, found the number 7`},
	{"{\"name\":\"caf\xe9\"}", `1:13: the byte 0xe9 is not UTF-8`},
	{`{"window":"global"`, `1:19: the file ends in the middle`},
	{`{"window":"global"}`, `1:1: the field "steps" is missing`},
	{"// hello\n{}", `1:1: this is not JSON: invalid character '/' looking for beginning of value; JSON has no comments`},
	{withSteps("") + ",", `2:3: this is not JSON`},
	{withSteps(`{"clock":1},`), `2:13: steps[1]: this is not JSON`},
	{withField(`"note":"é","Mode":1`), `2:12: unknown field "Mode"; the fields here are name, note`},
	{withField(`"steps":[]`), `2:1: the field "steps" is given twice`},
	{withField(`"mode":"retract"`), `2:8: mode: expected one of "discarding", "accumulating", "retracting", found the string "retract"`},
	{withField(`"repeatOnTime":"no"`), `2:16: repeatOnTime: expected true or false`},
	{withField(`"name":null`), `2:8: name: expected a string, found null`},
	{withField(`"lateness":"-1s"`), `2:12: lateness: it is -1000 ms; make it at least 0`},
	{withField(`"lateness":"1500us"`), `2:12: lateness: expected whole milliseconds, or a duration`},
	{withField(`"lateness":1e15`), `2:12: lateness: 1000000000000000 ms is longer than the limit`},
	{withField(`"lateness":1e999999999`), `2:12: lateness: 1e999999999 does not fit`},
	{withField(`"totals":[]`), `1:1: "totals" are for a scenario with "then"`},
	{withField(`"then":{}`), `2:8: then: the field "window" is missing`},
	{withField(`"trigger":"count"`), `2:11: trigger: expected "watermark", "never", or an object`},
	{withField(`"trigger":{}`), `2:11: trigger: expected "watermark", "never", or an object`},
	{withField(`"trigger":{"count":1,"late":"never"}`), `2:11: trigger: a trigger has one field`},
	{withField(`"trigger":{"repeat":{"count":0}}`), `2:30: trigger.repeat.count: it is 0; make it at least 1`},
	{withField(`"trigger":{"any":[]}`), `2:18: trigger.any: expected at least one trigger`},
	{withField(`"trigger":{"until":["never"]}`), `2:20: trigger.until: expected two triggers`},
	{withField(`"trigger":{"until":["never",{"repeat":"never"}]}`), `2:29: trigger.until[1]: the children of "any" and "all"`},
	{withField(`"trigger":{"any":[` + strings.Repeat(`"never",`, 99)), `2:531: trigger.any[64]: the trigger has more leaves than the limit of 64`},
	{withField(`"trigger":` + strings.Repeat(`{"repeat":`, 9999)), `2:1001: trigger.repeat.repeat.repeat….repeat.repeat.repeat.repeat: brackets are nested`},
	{withWindow(`"fixed"`), `2:1: window: expected "global", {"fixed": d}`},
	{withWindow(`{"fixed":0}`), `2:10: window.fixed: it is 0 ms; make it at least 1`},
	{withWindow(`{"fixed":1,"sessions":1}`), `2:12: window.sessions: the window is already fixed`},
	{withWindow(`{"fixed":1,"every":1}`), `2:1: window: "every" is for sliding windows`},
	{withWindow(`{"sliding":1}`), `2:1: window: the field "every" is missing`},
	{withWindow(`{"sliding":1,"every":2}`), `2:1: window: windows of 1 ms every 2 ms leave records in no window`},
	{withWindow(`{"sliding":"1d","every":1}`), `2:1: window: a record would be in 86400000 windows, and the limit is 100000`},
	{withWindow(`{"sessions":1,"offset":1}`), `2:1: window: "offset" is for fixed and sliding windows`},
	{withSteps(`{"clock":5},{"clock":4}`), `2:22: steps[1].clock: the clock goes back from 5 to 4`},
	{withSteps(`{"watermark":"end"},{"watermark":4}`), `2:34: steps[1].watermark: the watermark goes back from end to 4`},
	{withSteps(`{"clock":5,"watermark":4}`), `2:1: steps[0]: a step is exactly one of`},
	{withSteps(`{"key":"a","value":1}`), `2:1: steps[0]: the field "time" is missing`},
	{withSteps(`{"value":1.5}`), `2:10: steps[0].value: expected a whole number, found the number 1.5`},
	{withSteps(`{"time":"2026-01-01T12:00:00"}`), `2:9: steps[0].time: expected whole milliseconds, or an RFC 3339 time with its zone`},
	{withSteps(`{"time":"2026-01-01T12:00:00.0001Z"}`), `2:9: steps[0].time: "2026-01-01T12:00:00.0001Z" is finer than a millisecond`},
	{withSteps(`{"time":9223372036854775807}`), `2:9: steps[0].time: 9223372036854775807 is beyond the limit`},
	{withSteps(`{"key":"` + strings.Repeat("k", maxKeyBytes+1) + `"}`), `2:8: steps[0].key: the key has 65537 bytes`},
	{withSteps(`{"key":"a","time":1,"value":-9e18},{"key":"a","time":1,"value":-9e18}`), `1:1: scenario "scenario-1": steps[1].value: the values so far`},
	{`{"window":{"sliding":1e5,"every":1},"steps":[` + strings.Repeat(`{"key":"a","time":1,"value":1},`, 201) + `{"clock":1}]}`,
		`1:1: scenario "scenario-1": steps[200]: with 100000 windows for each record`},
}

func TestMistakesNameThePlaceAndTheField(t *testing.T) {
	for _, c := range mistakes {
		if _, err := Parse("f.json", strings.NewReader(c[0])); err == nil || !strings.HasPrefix(err.Error(), "f.json:"+c[1]) {
			t.Errorf("%.100s\n got %v\nwant f.json:%s", c[0], err, c[1])
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestEndlessInputIsRefused(t *testing.T) {
	if _, err := Parse("f.json", endless{}); err == nil || !strings.Contains(err.Error(), "limit of 64 MiB") {
		t.Errorf("got %v, want the limit", err)
	}
}

// Whatever is read either is refused with its place, or runs and can be shown.
func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte(`{"window":{"sessions":5},"then":{"window":{"fixed":9}},"steps":[{"key":"<","time":1,"value":2},{"watermark":"end"}]}`))
	for _, c := range mistakes {
		f.Add([]byte(c[0][:min(300, len(c[0]))]))
	}
	placed := regexp.MustCompile(`^f\.json(:\d+:\d+: |: the file holds no scenario)`)
	f.Fuzz(func(t *testing.T, data []byte) {
		scenarios, err := Parse("f.json", bytes.NewReader(data))
		if err != nil && !placed.MatchString(err.Error()) {
			t.Fatalf("the error has no place: %v", err)
		}
		for _, s := range scenarios {
			if s.Window.overlap() > 20 || s.Then != nil && s.Then.Window.overlap() > 20 {
				continue
			}
			lines, err := s.Run(t.Context(), false)
			if err != nil && s.Then != nil && len(lines) == 0 && strings.Contains(err.Error(), `"then"`) {
				continue // the builder refuses the second stage
			} else if err != nil {
				t.Fatal(err)
			}
			if err := s.WriteTable(io.Discard, lines); err != nil {
				t.Fatal(err)
			}
			textsOf(t, draw(t, s, lines))
		}
	})
}

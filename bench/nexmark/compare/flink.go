package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// flink is the JVM that runs every query; see ../flink/Runner.java.
type flink struct {
	jvm      *exec.Cmd
	requests io.Writer
	answers  *bufio.Scanner
	schema   string
	queries  map[int]statement
}

type statement struct{ key, text string }

var (
	headedStatement = regexp.MustCompile(`(?m)^-- q(\d+)(?: by (.*))?\n([^;]*);`)
	commentOrBreak  = regexp.MustCompile(`(?m)^--.*|\n`)
)

func startFlink(ctx context.Context, command []string, dir string) (*flink, error) {
	if len(command) == 0 {
		return nil, errors.New("no command for Flink is given; start this with bench/nexmark/run, or pass -flink=false")
	}
	schema, err := os.ReadFile(filepath.Join(*sqlDir, "schema.sql"))
	if err != nil {
		return nil, err
	}
	queries, err := os.ReadFile(filepath.Join(*sqlDir, "queries.sql"))
	if err != nil {
		return nil, err
	}
	f := &flink{jvm: exec.CommandContext(ctx, command[0], command[1:]...), schema: string(schema), queries: map[int]statement{}}
	for _, found := range headedStatement.FindAllStringSubmatch(string(queries), -1) {
		n, _ := strconv.Atoi(found[1])
		f.queries[n] = statement{found[2], found[3]}
	}
	f.jvm.Args = append(append(f.jvm.Args, dir), strings.FieldsFunc(*flinkSet, func(r rune) bool { return r == ',' })...)
	f.jvm.Stderr = os.Stderr
	if f.requests, err = f.jvm.StdinPipe(); err != nil {
		return nil, err
	}
	answers, err := f.jvm.StdoutPipe()
	if err != nil {
		return nil, err
	}
	f.answers = bufio.NewScanner(answers)
	return f, f.jvm.Start()
}

func (f *flink) stop() {
	_ = f.jvm.Process.Kill()
	_ = f.jvm.Wait()
}

func (f *flink) has(n int) bool { return f.queries[n].text != "" }

// run returns the CPU from when all of the job's tasks run until it has ended.
func (f *flink) run(n int, events, results string) (time.Duration, error) {
	schema := strings.NewReplacer("$brokers", *brokers, "$events", events, "$results", results).Replace(f.schema)
	statements := commentOrBreak.ReplaceAllString(schema+f.queries[n].text, " ")
	if _, err := fmt.Fprintf(f.requests, "%s\t%s\t%s\t%s\n", *brokers, results, f.queries[n].key, statements); err != nil {
		return 0, err
	}
	if err := f.await("running"); err != nil {
		return 0, err
	}
	before := cpuOf(f.jvm.Process.Pid)
	err := f.await("done")
	return cpuOf(f.jvm.Process.Pid) - before, err
}

func (f *flink) await(answer string) error {
	for f.answers.Scan() {
		if f.answers.Text() == answer {
			return nil
		}
	}
	return errors.New("the JVM has ended; its error is above")
}

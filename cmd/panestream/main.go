// Panestream inspects and operates panestream applications, through Kafka alone.
// Run "panestream help" for its commands.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"
)

// A command is one row of the table. define declares its flags, and returns what
// to run once they are parsed.
type command struct {
	name, summary string
	usage, help   string
	define        func(flags *flag.FlagSet) action
	operands      bool // it takes arguments beside its flags, in console.operands
}

type action func(ctx context.Context, c *console) error

func commands() []command {
	return []command{
		statusCommand(),
		stateCommand(),
		tailCommand(),
		deadLettersCommand(),
		resetCommand(),
		provisionCommand(),
		replayCommand(),
		versionCommand(),
	}
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends a command that is blocked, as on standard input
	code := run(ctx, os.Args[1:], &console{in: os.Stdin, out: os.Stdout, err: os.Stderr, getenv: os.Getenv})
	stop()
	os.Exit(code)
}

// run returns the exit code.
func run(ctx context.Context, args []string, c *console) int {
	if len(args) == 0 {
		printOverview(c.err)
		return exitUsage
	}
	if slices.Contains([]string{"help", "-h", "-help", "--help"}, args[0]) {
		if len(args) == 1 {
			printOverview(c.out)
			return exitOK
		}
		args = []string{args[1], "--help"}
	}
	i := slices.IndexFunc(commands(), func(cmd command) bool { return cmd.name == args[0] })
	if i < 0 {
		fmt.Fprintf(c.err, "panestream: there is no command %q; \"panestream help\" lists them\n", args[0])
		return exitUsage
	}
	cmd := commands()[i]
	err := cmd.run(ctx, args[1:], c)
	if err == nil {
		return exitOK
	}
	fmt.Fprintf(c.err, "panestream %s: %v\n", cmd.name, err)
	code := exitCode(err)
	if code == exitUsage {
		fmt.Fprintf(c.err, "See \"panestream %s --help\".\n", cmd.name)
	}
	return code
}

func (cmd command) run(ctx context.Context, args []string, c *console) error {
	flags := flag.NewFlagSet(cmd.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVar(&c.json, "json", false, "print JSON")
	act := cmd.define(flags)
	err := flags.Parse(args)
	// Flags may follow operands, until "--".
	for cmd.operands && err == nil && flags.NArg() > 0 {
		n := 1
		if parsed := len(args) - flags.NArg(); parsed > 0 && args[parsed-1] == "--" {
			n = flags.NArg()
		}
		c.operands, args = append(c.operands, flags.Args()[:n]...), flags.Args()[n:]
		err = flags.Parse(args)
	}
	switch {
	case errors.Is(err, flag.ErrHelp):
		cmd.printHelp(c.out, flags)
		return nil
	case err != nil:
		return usagef("%v", err)
	case flags.NArg() > 0:
		return usagef("%q is not a flag", flags.Arg(0))
	}
	return errors.Join(act(ctx, c), c.failed)
}

package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"runtime/debug"
	"strings"
	"text/tabwriter"
)

func printOverview(out io.Writer) {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprint(w, "panestream inspects and operates panestream applications, through Kafka alone.\n\n")
	fmt.Fprint(w, "usage: panestream COMMAND [FLAGS]\n\nCommands:\n")
	for _, cmd := range commands() {
		fmt.Fprintf(w, "  %s\t%s\n", cmd.name, cmd.summary)
	}
	fmt.Fprint(w, "\n\"panestream COMMAND --help\" explains one.\n\nExit codes:\n")
	for code, meaning := range exitMeanings {
		fmt.Fprintf(w, "  %d\t%s\n", code, meaning)
	}
	_ = w.Flush()
}

// printHelp lists the command's own flags ahead of those that every connection has.
func (cmd command) printHelp(out io.Writer, flags *flag.FlagSet) {
	shared := flag.NewFlagSet("", flag.ContinueOnError)
	defineConnection(shared)
	var own, connection strings.Builder
	flags.VisitAll(func(f *flag.Flag) {
		argument, text := flag.UnquoteUsage(f)
		if f.DefValue != "" && f.DefValue != "false" && f.DefValue != "0" {
			text += " (default " + f.DefValue + ")"
		}
		section := &own
		if shared.Lookup(f.Name) != nil {
			section = &connection
		}
		fmt.Fprintf(section, "  --%s %s\t%s\n", f.Name, strings.ToUpper(argument), text)
	})
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "usage: panestream %s %s\n\n%s\n\nFlags:\n%s", cmd.name, cmd.usage, cmd.help, &own)
	if connection.Len() > 0 {
		fmt.Fprintf(w, "\nConnection:\n%s", &connection)
	}
	_ = w.Flush()
}

func versionCommand() command {
	return command{
		name:    "version",
		summary: "print the version",
		help:    "Prints the version of the module that this command was built from.",
		define: func(*flag.FlagSet) action {
			return func(_ context.Context, c *console) error {
				version := "unknown"
				if info, ok := debug.ReadBuildInfo(); ok {
					version = info.Main.Version
				}
				c.report(map[string]string{"version": version}, func() { c.printf("panestream %s\n", version) })
				return nil
			}
		},
	}
}

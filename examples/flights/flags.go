package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"time"
)

const usage = `Totals the delays of departures by carrier and scheduled hour.

  flights                    replays January 2013 on a broker of its own, and checks the results
  flights --brokers ADDRS    runs on existing topics until it is interrupted or terminated

An input value is JSON, such as {"carrier":"UA","scheduled":"2013-01-01T10:15:00Z","delay":2}.
Anything else goes to the topic <app-id>-dead-letter.

`

type settings struct {
	brokers, appID, input, output, stateDir, listen string
	idleTimeout, sessionTimeout                     time.Duration
}

func parseFlags(args []string, help io.Writer) (settings, error) {
	var s settings
	flags := flag.NewFlagSet("flights", flag.ContinueOnError)
	flags.StringVar(&s.brokers, "brokers", "", "Kafka's `addresses`, as host:port with commas between")
	flags.StringVar(&s.appID, "app-id", "flights", "the application's `id`; instances with the same id share the work")
	flags.StringVar(&s.input, "input", "departures", "the `topic` of departures")
	flags.StringVar(&s.output, "output", "delays", "the `topic` for results")
	flags.StringVar(&s.stateDir, "state-dir", "", "this instance's `directory` for local state")
	flags.StringVar(&s.listen, "listen", "", "serve the live page, probes and metrics on this `HOST:PORT`; a demo then runs until interrupted")
	flags.DurationVar(&s.idleTimeout, "idle-timeout", 30*time.Second, "how long a silent partition holds windows open")
	flags.DurationVar(&s.sessionTimeout, "session-timeout", 15*time.Second, "how long a dead instance keeps its work")
	flags.SetOutput(io.Discard)
	err := flags.Parse(args)
	if errors.Is(err, flag.ErrHelp) {
		fmt.Fprint(help, usage)
		flags.SetOutput(help)
		flags.PrintDefaults()
	}
	if err != nil {
		return s, err
	}

	var mistakes []error
	refuse := func(format string, args ...any) { mistakes = append(mistakes, fmt.Errorf(format, args...)) }
	flags.Visit(func(f *flag.Flag) {
		switch {
		case f.Value.String() == "":
			refuse("--%s is empty", f.Name)
		case s.brokers == "" && (f.Name == "app-id" || f.Name == "input" || f.Name == "output" || f.Name == "state-dir"):
			refuse("--%s needs --brokers", f.Name)
		}
	})
	if flags.NArg() > 0 {
		refuse("unexpected argument %q", flags.Arg(0))
	}
	if s.input == s.output {
		refuse("--input and --output must be different topics")
	}
	if _, _, err := net.SplitHostPort(s.listen); s.listen != "" && err != nil {
		refuse("--listen must be HOST:PORT, such as 127.0.0.1:8080")
	}
	if s.idleTimeout <= 0 {
		refuse("--idle-timeout must be positive, such as 30s")
	}
	return s, errors.Join(mistakes...)
}

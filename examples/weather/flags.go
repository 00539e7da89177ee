package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"time"
)

const usage = `Gives each departure the visibility of its airport at its scheduled time.

  weather                    replays January 2013 on a broker of its own, and checks the results
  weather --brokers ADDRS    runs on existing topics until it is interrupted or terminated

Keys are airports. A departure is JSON with "scheduled", such as "2013-01-01T10:15:00Z", and an
observation is JSON with "time" and "visibility". Anything else goes to the topic <app-id>-dead-letter.

`

type settings struct {
	brokers, appID, input, weather, output, stateDir, listen string
	idleTimeout, sessionTimeout                              time.Duration
}

func parseFlags(args []string, help io.Writer) (settings, error) {
	var s settings
	flags := flag.NewFlagSet("weather", flag.ContinueOnError)
	flags.StringVar(&s.brokers, "brokers", "", "Kafka's `addresses`, as host:port with commas between")
	flags.StringVar(&s.appID, "app-id", "weather", "the application's `id`; instances with the same id share the work")
	flags.StringVar(&s.input, "input", "departures", "the `topic` of departures")
	flags.StringVar(&s.weather, "weather", "weather", "the `topic` of observations")
	flags.StringVar(&s.output, "output", "visibility", "the `topic` for results")
	flags.StringVar(&s.stateDir, "state-dir", "", "this instance's `directory` for local state")
	flags.StringVar(&s.listen, "listen", "", "serve metrics, health and the debug page on this `address`, such as 127.0.0.1:8080")
	flags.DurationVar(&s.idleTimeout, "idle-timeout", 30*time.Second, "how long a silent partition holds back the others of its topic")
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
		case s.brokers == "" && slices.Contains([]string{"app-id", "input", "weather", "output", "state-dir"}, f.Name):
			refuse("--%s needs --brokers", f.Name)
		}
	})
	if flags.NArg() > 0 {
		refuse("unexpected argument %q", flags.Arg(0))
	}
	if s.input == s.output || s.input == s.weather || s.weather == s.output {
		refuse("--input, --weather and --output must be different topics")
	}
	if s.idleTimeout <= 0 {
		refuse("--idle-timeout must be positive, such as 30s")
	}
	return s, errors.Join(mistakes...)
}

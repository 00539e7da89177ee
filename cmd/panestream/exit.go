package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"github.com/twmb/franz-go/pkg/kerr"
)

// Scripts rely on these codes.
const (
	exitOK = iota
	exitFailed
	exitUsage
	exitNotFound
	exitRefused
	exitDenied
	exitUnhealthy
)

var exitMeanings = [...]string{
	exitOK:        "done",
	exitFailed:    "failed, as when Kafka is out of reach",
	exitUsage:     "a flag is missing or wrong",
	exitNotFound:  "there is no such application, topic or step",
	exitRefused:   "refused, because the application is running",
	exitDenied:    "a certificate, the credentials or an ACL did not allow it",
	exitUnhealthy: "status --check found no member, or too much lag",
}

type exitError struct {
	error
	code int
}

func exitf(code int, format string, args ...any) error {
	return exitError{fmt.Errorf(format, args...), code}
}

func usagef(format string, args ...any) error { return exitf(exitUsage, format, args...) }

func exitCode(err error) int {
	if e, ok := errors.AsType[exitError](err); ok {
		return e.code
	}
	if e, ok := errors.AsType[*kerr.Error](err); ok {
		switch e {
		case kerr.SaslAuthenticationFailed, kerr.UnsupportedSaslMechanism, kerr.IllegalSaslState, kerr.TopicAuthorizationFailed,
			kerr.GroupAuthorizationFailed, kerr.ClusterAuthorizationFailed, kerr.TransactionalIDAuthorizationFailed:
			return exitDenied
		case kerr.UnknownTopicOrPartition:
			return exitNotFound
		}
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	// This is how crypto/tls reports an alert from the broker.
	if alert, ok := errors.AsType[*net.OpError](err); untrusted || ok && alert.Op == "remote error" {
		return exitDenied
	}
	return exitFailed
}

package kafka

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/panestream/panestream/internal/cluster"
)

// explain says what failed, and marks the errors that waiting does not mend.
func explain(doing string, err error) error {
	if err == nil {
		return nil
	}
	is := func(codes ...error) bool {
		return slices.ContainsFunc(codes, func(code error) bool { return errors.Is(err, code) })
	}
	fatal := func(cause error, remedy string) error {
		return fmt.Errorf("%w: %s: %w; %s", cause, doing, err, remedy)
	}
	switch {
	case is(kerr.RebalanceInProgress, kerr.IllegalGeneration):
		return fmt.Errorf("%w: %w", cluster.ErrRebalancing, err)
	case is(kerr.UnknownMemberID, kerr.GroupIDNotFound):
		return fmt.Errorf("%w: %w", cluster.ErrEvicted, err)
	case is(kerr.FencedInstanceID):
		return fatal(cluster.ErrDuplicateInstance, "give each instance its own InstanceID, and do not copy state directories")
	case is(kerr.TopicAuthorizationFailed, kerr.GroupAuthorizationFailed, kerr.ClusterAuthorizationFailed,
		kerr.TransactionalIDAuthorizationFailed):
		return fatal(cluster.ErrDenied, "grant the application's principal the ACL for it")
	case is(kerr.SaslAuthenticationFailed, kerr.UnsupportedSaslMechanism, kerr.IllegalSaslState):
		return fatal(cluster.ErrDenied, "check the SASL mechanism and credentials")
	case refusedTLS(err):
		return fatal(cluster.ErrDenied, "check the TLS certificates, and that the listener speaks TLS")
	case is(kerr.InvalidSessionTimeout, kerr.InvalidTransactionTimeout):
		return fatal(cluster.ErrRefused, "choose a SessionTimeout within the broker's group.min.session.timeout.ms, group.max.session.timeout.ms and transaction.max.timeout.ms")
	case is(kerr.InconsistentGroupProtocol, kerr.GroupMaxSizeReached, kerr.InvalidGroupID):
		return fatal(cluster.ErrRefused, "the group named as the application id must be the application's alone, with room for every instance")
	case is(kerr.InvalidReplicationFactor, kerr.PolicyViolation, kerr.InvalidConfig, kerr.InvalidTopicException):
		return fatal(cluster.ErrRefused, "set a ReplicationFactor that the cluster allows, or create the topic beforehand")
	case is(kerr.MessageTooLarge, kerr.RecordListTooLarge):
		return fatal(fmt.Errorf("%w: %w", cluster.ErrRefused, cluster.ErrTooLarge), "raise the topic's max.message.bytes")
	case is(kerr.InvalidTimestamp):
		return fatal(cluster.ErrRefused, "check this host's clock, and the topic's message.timestamp.before.max.ms and message.timestamp.after.max.ms")
	case is(kerr.InvalidCommitOffsetSize, kerr.OffsetMetadataTooLarge):
		return fatal(cluster.ErrRefused, "raise the broker's offset.metadata.max.bytes and the offsets topic's max.message.bytes")
	case is(kerr.UnsupportedVersion, kerr.UnsupportedForMessageFormat):
		return fatal(cluster.ErrRefused, "use Apache Kafka 3.9 or later")
	case is(kerr.UnsupportedCompressionType):
		return fatal(cluster.ErrRefused, "choose a compression that the broker supports")
	case is(kerr.InvalidRequiredAcks):
		return fatal(cluster.ErrRefused, "the broker must allow acks=all")
	case is(kerr.InvalidRecord):
		return fatal(cluster.ErrRefused, "a compacted topic takes no record without a key")
	}
	return fmt.Errorf("%s: %w", doing, err)
}

func refusedTLS(err error) bool {
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	_, plain := errors.AsType[tls.RecordHeaderError](err)
	op, _ := errors.AsType[*net.OpError](err)
	return unverified || plain || op != nil && op.Op == "remote error" // an alert from the broker
}

// codeError is the error for a response's code, with the broker's own words.
func codeError(code int16, message *string) error {
	err := kerr.ErrorForCode(code)
	if err != nil && message != nil && *message != "" {
		return fmt.Errorf("%w (%s)", err, *message)
	}
	return err
}

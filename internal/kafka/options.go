package kafka

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
)

// reserved are the options that exactly-once, the partitioning or the memory budget rest on.
var reserved = []string{
	"TransactionalID", "TransactionTimeout", "RequiredAcks", "DisableIdempotentWrite", "AllowIdempotentProduceCancellation",
	"RecordPartitioner", "DefaultProduceTopicAlways", "ManualFlushing", "MaxBufferedRecords", "MaxBufferedBytes",
	"ProducerBatchMaxBytes", "AllowAutoTopicCreation", "MaxVersions", "WithContext",
}

// VetOptions refuses a user's options that would break a guarantee or have no
// effect. Options are opaque, so it reads them back from a client that never connects.
func VetOptions(options []kgo.Opt) error {
	var errs []error
	for i, option := range options {
		switch option.(type) {
		case nil:
			return fmt.Errorf("option %d is nil", i+1)
		case kgo.ConsumerOpt, kgo.GroupOpt:
			return fmt.Errorf("option %d is for franz-go's consumer, and panestream fetches and joins its group by itself; remove it", i+1)
		}
	}
	if len(options) == 0 {
		return nil
	}
	plain, err := kgo.NewClient(kgo.DisableClientMetrics())
	if err != nil {
		return err
	}
	defer plain.Close()
	theirs, err := kgo.NewClient(append([]kgo.Opt{kgo.DisableClientMetrics()}, options...)...)
	if err != nil {
		return err
	}
	defer theirs.Close()
	for _, name := range reserved {
		if !sameOption(plain.OptValue(name), theirs.OptValue(name)) {
			errs = append(errs, fmt.Errorf("kgo.%s would break a guarantee; remove it", name))
		}
	}
	return errors.Join(errs...)
}

func sameOption(a, b any) bool {
	if _, ok := a.(kgo.Partitioner); ok { // it holds functions, which never compare equal
		return reflect.TypeOf(a) == reflect.TypeOf(b)
	}
	return reflect.DeepEqual(a, b)
}

// Shareable returns options that several clients can be made from at once. franz-go writes to
// the list in a ProducerBatchCompression for each, so that is replaced by its compressor.
func Shareable(options []kgo.Opt) ([]kgo.Opt, error) {
	unset := kgo.ProducerBatchCompression()
	theirs, err := kgo.NewClient(append([]kgo.Opt{kgo.DisableClientMetrics(), unset}, options...)...)
	if err != nil {
		return nil, err
	}
	defer theirs.Close()
	if codecs, _ := theirs.OptValue(kgo.ProducerBatchCompression).([]kgo.CompressionCodec); len(codecs) == 0 {
		return options, nil
	}
	compressor, _ := theirs.OptValue(kgo.WithCompressor).(kgo.Compressor) // nil for none
	return append(slices.Clip(options), unset, kgo.WithCompressor(compressor)), nil
}

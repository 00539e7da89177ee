// Package cluster is what the runtime asks of Kafka. Package kafka answers it
// with real brokers, and the simulation with a model.
package cluster

import (
	"context"

	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A Cluster is one application's view of Kafka. It is safe for concurrent use.
// A call that fails may be tried again unless its error is [Fatal].
type Cluster interface {
	Admin
	Group
	// Producer takes over a transactional id. Whoever held it is fenced, and
	// its open transaction ends.
	Producer(ctx context.Context, spec ProducerSpec) (Producer, error)
	// Feed reads committed records, from the first SeekTo on.
	Feed(spec FeedSpec) Feed
}

// Admin reads and changes topics and offsets.
type Admin interface {
	// Describe leaves out the topics that do not exist. Nil asks for all.
	Describe(ctx context.Context, topics []string) (Metadata, error)
	Settings(ctx context.Context, topic string) (map[string]string, error)
	// Create and Grow succeed if another instance got there first.
	Create(ctx context.Context, topic string, partitions int32, settings map[string]string) error
	Grow(ctx context.Context, topic string, partitions int32) error
	// Delete and DeleteGroup succeed for what is already gone.
	Delete(ctx context.Context, topics []string) error
	DeleteGroup(ctx context.Context) error
	// ListOffsets returns each partition's log start (plan.Earliest), high watermark
	// (plan.Latest), or first offset at or after a time, which is -1 if there is none.
	ListOffsets(ctx context.Context, at int64, partitions []wire.Partition) ([]int64, error)
	// Committed returns the group's offsets, in order.
	Committed(ctx context.Context, partitions []wire.Partition, stable bool) ([]Committed, error)
	// Purge deletes the records before each offset.
	Purge(ctx context.Context, before []task.Offset) error
}

// An Inspector is an [Admin] that can tell beforehand what it will be refused.
type Inspector interface {
	// Access is Describe, but leaves out a topic that may not be described.
	Access(ctx context.Context, topics []string) (Access, error)
	// CheckRights names the rights that are known to be lacking for the group and a transactional id.
	CheckRights(ctx context.Context, transactionalID string) error
	// Validate fails as Create would, and creates nothing.
	Validate(ctx context.Context, topic string, partitions int32, settings map[string]string) error
}

// Access has, by topic, the operations that are known to be denied, as Kafka's tools name them.
type Access struct {
	Metadata
	Denied map[string][]string
}

// Metadata describes some of a cluster's topics.
type Metadata struct {
	ClusterID string
	Topics    map[string]Topic
}

// A Topic is one incarnation of a topic: one that is created again has a new ID.
type Topic struct {
	ID         [16]byte
	Partitions int32
}

// Committed is the group's offset for a partition.
type Committed struct {
	Offset   int64 // -1 if there is none
	Epoch    int32 // of the leader that wrote the offset before, or -1
	Metadata string
	Pending  bool // a stable offset was asked for, and a transaction may yet change it
}

// A Group is the application's consumer group, under the classic protocol.
type Group interface {
	// Join waits for a generation to form. The member id is empty at first.
	Join(ctx context.Context, memberID string, topics []string, data []byte) (Joined, error)
	// Sync returns the member's share. Only the leader brings shares.
	Sync(ctx context.Context, m Membership, shares []Share) ([]byte, error)
	// Shares returns every member's share, or none while the group rebalances.
	Shares(ctx context.Context) ([][]byte, error)
	Heartbeat(ctx context.Context, m Membership) error
	Leave(ctx context.Context, memberID string) error
}

// Membership is what the coordinator checks before it accepts offsets.
type Membership struct {
	MemberID   string
	Generation int32
}

// Joined is a member's place in a generation.
type Joined struct {
	Membership
	Members []Member // for the leader alone, when it has to assign
}

// A Member is what one member sent with its Join.
type Member struct {
	ID   string
	Data []byte
}

// A Share is what the leader gives one member.
type Share struct {
	MemberID   string
	Partitions []wire.Partition // for Kafka's tools
	Data       []byte
}

// A ProducerSpec describes a transactional producer.
type ProducerSpec struct {
	ID            string
	BufferBytes   int
	MaxBatchBytes func(topic string) int
	// Oversized has the topics that may be written records larger than that.
	Oversized map[string]SizeLimits
}

// SizeLimits bound the records of one batch for a topic, in bytes.
type SizeLimits struct {
	Plain       int    // as they are
	Packed      int    // compressed, for one record that is past Plain
	Compression string // the topic's compression.type
}

// A Packer is a [Cluster] that can tell whether a record compresses to within a topic's limit.
type Packer interface {
	Fits(out *wire.Output, limits SizeLimits) bool
	// MaxRecordBytes is the most that the client sends as one record, however well it compresses.
	MaxRecordBytes() int
}

// A Trier is a [Producer] that can, between transactions, ask whether the broker
// takes a record, without making it visible. It answers as Flush does.
type Trier interface {
	Try(ctx context.Context, out *wire.Output) error
}

// A Producer runs one transaction at a time: Begin, Write, Flush, Commit. After
// any error but [ErrRebalancing] from Begin, it must be closed. There is no
// abort: the next producer with the same id ends what this one left open.
type Producer interface {
	// Begin opens a transaction with the offsets in it.
	Begin(ctx context.Context, m Membership, offsets []task.Offset) error
	// Write copies a record. Flush reports a failure.
	Write(ctx context.Context, out *wire.Output)
	// Flush waits for every record, and returns the offset after the last one
	// of each changelog partition. The map is valid until the next Begin.
	Flush(ctx context.Context) (map[wire.Partition]int64, error)
	// Commit ends the transaction. After an error, its outcome is unknown.
	Commit(ctx context.Context) error
	Close()
}

// A FeedSpec describes a partition to read.
type FeedSpec struct {
	wire.Partition
	TopicID   [16]byte
	Compacted bool   // or not known not to be, so its last offsets may no longer exist
	Wake      func() // called after each answer from the broker; it must not block
	// Resume, if its offset is positive, is where an earlier reader stopped. A feed
	// that starts there fails if the log has since been truncated below it.
	Resume Committed
}

// A Feed is a partition being read by one goroutine. It never ends by itself.
type Feed interface {
	SeekTo(offset int64)
	Next() (records []wire.Record, position int64)
	CaughtUp() (provenAt int64, ok bool)
	// Limit withholds the records at and after an offset. It may only rise.
	Limit(offset int64)
	// End returns the high watermark last heard of, or -1.
	End() int64
	// Holding reports that a large batch is decompressed and partly read. A
	// reader that finishes it before turning to other feeds keeps memory low.
	Holding() bool
	// Err says why Next returns nothing more, until the next SeekTo. It is
	// [ErrOutOfRange] or fatal.
	Err() error
	Close()
}

// Resting is a [Feed] that can save fetches.
type Resting interface {
	// Rest says that, once the feed is caught up, further records are not needed before a clock reading.
	Rest(until int64)
}

// Obstructed is a [Feed] that can tell an open transaction or a failure from a backlog. Only the status needs to.
type Obstructed interface {
	// OpenSince returns the clock since which the transaction that the feed has
	// run into is known to be open, or 0 if it has run into none.
	OpenSince() int64
	Failure() FetchFailure
}

// A FetchFailure is a run of failed fetches that are being tried again.
type FetchFailure struct {
	Partition wire.Partition
	Since     int64  // the clock at the first, or 0 if the last fetch did not fail
	Reason    string // the name of Kafka's error code, or fixed words; never text from outside
}

// Throttled is a [Cluster] that can tell of the pauses that its brokers impose for their quotas.
type Throttled interface{ Throttling() Throttling }

// Throttling sums up such pauses, in milliseconds.
type Throttling struct {
	Until int64 // the clock when the latest ends, or 0 if there has been none
	Total int64
}

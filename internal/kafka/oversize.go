package kafka

import (
	"bytes"
	"context"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// A broker limits a batch as it is compressed, and franz-go as it is before. So for
// a topic with records that fit only when compressed, franz-go's limit is lifted,
// and the producer cuts the batches by itself, at the price of a wait for each.

const (
	// maxRecordBytes is within a broker's default socket.request.max.bytes.
	maxRecordBytes = 64 << 20
	recordFraming  = 32
	// requestFraming is room for all that is around a lone record in a request.
	requestFraming = 2048
)

// A fittingCompressor compresses as usual, except for a lone record that needs more.
type fittingCompressor struct {
	usual kgo.Compressor // nil for none, and then it stays so
	limit atomic.Int64   // that the batch being sent must fit, or 0
}

func (s *fittingCompressor) Compress(dst *bytes.Buffer, src []byte, flags ...kgo.CompressFlag) (packed []byte, codec kgo.CompressionCodecType) {
	if s.usual == nil {
		return src, kgo.CodecNone
	}
	packed, codec = s.usual.Compress(dst, src, flags...)
	// Every broker and reader has gzip, so it comes first.
	for _, stronger := range []kgo.CompressionCodec{kgo.GzipCompression(), kgo.ZstdCompression()} {
		if limit := int(s.limit.Load()); limit == 0 || packed != nil && len(packed) <= limit {
			break
		}
		dst.Reset()
		packed, codec = pack(stronger, dst, src, flags...)
	}
	return packed, codec
}

func pack(with kgo.CompressionCodec, dst *bytes.Buffer, src []byte, flags ...kgo.CompressFlag) ([]byte, kgo.CompressionCodecType) {
	compressor, _ := kgo.DefaultCompressor(with) // it fails only for an unknown codec
	if compressor == nil {
		return src, kgo.CodecNone
	}
	return compressor.Compress(dst, src, flags...)
}

func (c *Client) newCompressor() *fittingCompressor {
	usual, _ := c.kgo.OptValue(kgo.WithCompressor).(kgo.Compressor)
	return &fittingCompressor{usual: usual}
}

// storedAs has the values of a topic's compression.type under which the broker compresses by itself.
var storedAs = map[string]kgo.CompressionCodec{
	"uncompressed": kgo.NoCompression(), "gzip": kgo.GzipCompression(), "snappy": kgo.SnappyCompression(),
	"lz4": kgo.Lz4Compression(), "zstd": kgo.ZstdCompression(),
}

func (c *Client) maxRequest() int32 {
	limit, _ := c.kgo.OptValue(kgo.BrokerMaxWriteBytes).(int32)
	return limit
}

// MaxRecordBytes implements [cluster.Packer].
func (c *Client) MaxRecordBytes() int {
	limit := int(c.maxRequest())
	if buffered, _ := c.kgo.OptValue(kgo.MaxBufferedBytes).(int64); buffered > 0 {
		limit = min(limit, int(buffered))
	}
	return min(max(limit-requestFraming, limit/2), maxRecordBytes)
}

// Fits implements [cluster.Packer].
func (c *Client) Fits(out *wire.Output, limits cluster.SizeLimits) bool {
	s := c.newCompressor()
	if s.usual == nil { // some platforms take no compressed batch at all
		return false
	}
	plain := wire.AppendBytes(wire.AppendBytes(nil, out.Key), out.Value)
	for _, h := range out.Headers {
		plain = wire.AppendBytes(wire.AppendString(plain, h.Key), h.Value)
	}
	s.limit.Store(int64(limits.Packed))
	sent, _ := s.Compress(new(bytes.Buffer), plain)
	stored := sent
	if codec, recompressed := storedAs[limits.Compression]; recompressed {
		stored, _ = pack(codec, new(bytes.Buffer), plain)
	}
	return sent != nil && stored != nil && max(len(sent), len(stored)) <= limits.Packed
}

// writeOversized adds a record for a topic whose batches franz-go does not cut.
func (p *producer) writeOversized(ctx context.Context, out *wire.Output, limits cluster.SizeLimits) {
	to, size := wire.Partition{Topic: out.Topic, Index: out.Partition}, flow.Size(out)+recordFraming
	if p.batched[to] > 0 && p.batched[to]+size > limits.Plain {
		if p.drain(ctx); p.failure.Load() != nil {
			return
		}
	}
	p.batched[to] += size
	if size <= limits.Plain {
		p.add(ctx, out)
		return
	}
	p.compressor.limit.Store(int64(limits.Packed))
	defer p.compressor.limit.Store(0)
	p.add(ctx, out)
	p.drain(ctx)
}

package watermark

import (
	"encoding/binary"
	"math/bits"

	"github.com/panestream/panestream/internal/wire"
)

// percentile keeps a histogram of how far records trail the greatest event
// time. It has four buckets to each doubling, so it errs long by at most a quarter.
type percentile struct {
	fraction float64
	longest  int64

	greatest int64
	counts   [4 * 64]int64
	total    int64
	delay    int64
}

const (
	sampleEvery = 100    // records between two readings of the histogram
	memory      = 20_000 // at this many records, the older ones lose half their weight
)

func newPercentile(p float64, longest int64) *percentile {
	return &percentile{fraction: p / 100, longest: longest, greatest: wire.NoTime, delay: longest}
}

func bucketOf(delay int64) int {
	shift := max(0, bits.Len64(uint64(delay))-3)
	return 4*shift + int(delay>>shift)
}

func bucketTop(bucket int) int64 {
	shift := max(0, bucket/4-1)
	return int64(bucket-4*shift+1)<<shift - 1
}

func (p *percentile) Observe(eventTime int64, _ struct{}) int64 {
	p.greatest = max(p.greatest, eventTime)
	p.counts[bucketOf(p.greatest-max(eventTime, p.greatest-p.longest))]++
	if p.total++; p.total%sampleEvery == 0 {
		p.read()
	}
	return p.greatest - p.delay
}

func (p *percentile) read() {
	var below int64
	for bucket, count := range p.counts {
		if below += count; float64(below) >= p.fraction*float64(p.total) {
			p.delay = min(p.longest, bucketTop(bucket))
			break
		}
	}
	if p.total < memory {
		return
	}
	p.total = 0
	for bucket := range p.counts {
		p.counts[bucket] /= 2
		p.total += p.counts[bucket]
	}
}

func (p *percentile) Append(dst []byte) ([]byte, error) {
	dst = binary.AppendVarint(binary.AppendVarint(dst, p.greatest), p.delay)
	for bucket, count := range p.counts {
		if count > 0 {
			dst = binary.AppendVarint(append(dst, byte(bucket)), count)
		}
	}
	return dst, nil
}

func (p *percentile) Load(data []byte) error {
	r := wire.Reader{Rest: data}
	p.greatest, p.delay = r.Int(), min(p.longest, r.Int())
	for len(r.Rest) > 0 {
		bucket, count := r.Byte(), r.Int()
		p.counts[bucket], p.total = count, p.total+count
	}
	return r.Err()
}

package flow

// SampleGap is the mean number of a step's records for each whose key is sampled.
const SampleGap = 64

// sample offers a key to SampleKey. The gaps vary, so that input which repeats itself cannot fall in step with them.
func (s *Site) sample(key []byte) {
	s.gapSeed = s.gapSeed*1664525 + 1013904223
	s.unsampled = int(s.gapSeed >> 16 % (2*SampleGap - 1))
	if s.SampleKey != nil {
		s.SampleKey(key)
	}
}

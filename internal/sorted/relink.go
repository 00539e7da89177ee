package sorted

// Relink returns an encoded node whose children have other ids.
func Relink(encoded []byte, link func(id int64) int64) ([]byte, error) {
	s, err := Codec{}.Decode(encoded)
	if err != nil || s.children == nil {
		return encoded, err
	}
	for i, id := range s.children {
		s.children[i] = link(id)
	}
	return Codec{}.Append(nil, s)
}

package operator

// RelinkList returns an encoded [List] whose segments have other ids.
func RelinkList(encoded []byte, link func(id int64) int64) ([]byte, error) {
	l, err := ListCodec.Decode(encoded)
	if err != nil {
		return nil, err
	}
	for i := range l {
		l[i].id = link(l[i].id)
	}
	return ListCodec.Append([]byte{}, l)
}

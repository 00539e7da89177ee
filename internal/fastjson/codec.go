package fastjson

import (
	"reflect"
	"sync"
	"unsafe"
)

// A Codec reads and writes values of one type. It may be used from several goroutines.
type Codec[T any] struct {
	reading, writing plan
	spare            sync.Pool // of *desk[T]
}

// A desk has a zero value to work on, since one whose address is taken would be allocated.
type desk[T any] struct {
	value   T
	scanner scanner
}

// For plans the reading and writing of a type.
func For[T any]() *Codec[T] {
	t := reflect.TypeFor[T]()
	return &Codec[T]{reading: readingPlan(t), writing: writingPlan(t), spare: sync.Pool{New: func() any { return new(desk[T]) }}}
}

// Decode returns what json.Unmarshal would make of a zero T, or else false.
func (c *Codec[T]) Decode(data []byte) (v T, ok bool) {
	if c.reading.root == nil {
		return v, false
	}
	d := c.spare.Get().(*desk[T])
	ok = d.scanner.whole(c.reading.root, data, unsafe.Pointer(&d.value))
	v = d.value
	c.release(d, c.reading)
	return v, ok
}

// Append adds what json.Marshal would return, or else reports false.
func (c *Codec[T]) Append(dst []byte, v T) ([]byte, bool) {
	if c.writing.root == nil {
		return dst, false
	}
	d := c.spare.Get().(*desk[T])
	d.value = v
	e := encoder{out: dst}
	ok := e.value(c.writing.root, unsafe.Pointer(&d.value), false)
	c.release(d, c.writing)
	return e.out, ok
}

func (c *Codec[T]) release(d *desk[T], by plan) {
	if by.closed {
		var zero T
		d.value = zero
		c.spare.Put(d)
	}
}

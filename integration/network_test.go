//go:build unix

package integration

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// A network stands between one instance and the test's brokers.
type network struct {
	// onRequest and onResponse see each request as it leaves, and before its
	// answer is read. An error breaks the connection.
	onRequest, onResponse func(kmsg.Key) error
	bytesPerSecond        int // of each connection's answers, if not zero

	transactions atomic.Int64 // requests that put offsets in one

	mu    sync.Mutex
	down  bool
	conns []net.Conn
}

var errNetworkDown = errors.New("the test cut the network")

func (n *network) dial(ctx context.Context, kind, addr string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, kind, addr)
	if err != nil {
		return nil, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.down {
		conn.Close()
		return nil, &net.OpError{Op: "dial", Net: kind, Err: errNetworkDown}
	}
	n.conns = append(n.conns, conn)
	return &link{Conn: conn, network: n}, nil
}

// cut breaks every connection, and refuses new ones until mend.
func (n *network) cut() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, conn := range n.conns {
		conn.Close()
	}
	n.down, n.conns = true, nil
}

func (n *network) mend() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.down = false
}

type link struct {
	net.Conn
	*network
	asked atomic.Int32 // the latest request's key
}

// Write relies on franz-go writing each request whole: its length, and then its key.
func (l *link) Write(request []byte) (int, error) {
	key := kmsg.Key(binary.BigEndian.Uint16(request[4:]))
	if l.asked.Store(int32(key)); key == kmsg.TxnOffsetCommit {
		l.transactions.Add(1)
	}
	if err := l.consult(l.onRequest); err != nil {
		return 0, err
	}
	return l.Conn.Write(request)
}

func (l *link) Read(p []byte) (int, error) {
	n, err := l.Conn.Read(p)
	if err != nil {
		return n, err
	}
	if l.bytesPerSecond > 0 {
		time.Sleep(time.Duration(n) * time.Second / time.Duration(l.bytesPerSecond))
	}
	if err := l.consult(l.onResponse); err != nil {
		return 0, err
	}
	return n, nil
}

func (l *link) consult(hook func(kmsg.Key) error) error {
	if hook == nil {
		return nil
	}
	err := hook(kmsg.Key(l.asked.Load()))
	if err != nil {
		l.Close()
		return &net.OpError{Op: "read", Net: "tcp", Err: err}
	}
	return nil
}

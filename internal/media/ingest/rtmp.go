package ingest

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortmplib"
	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/layercast/layercast/codec"
)

const (
	defaultRTMPPort = "1935"
	// maxRTMPConnections bounds those that have yet to give a key, and maxHandshakeBytes what each may send.
	maxRTMPConnections = 32
	maxHandshakeBytes  = 64 << 10
	// refusalInterval spaces the reports of refused encoders, which try again and again.
	refusalInterval = 10 * time.Second
)

// rtmpListener admits one encoder at a time. FFmpeg can listen too, but takes any key.
type rtmpListener struct {
	net.Listener
	key       string
	notify    func(string)
	refusals  rate.Sometimes
	busy      atomic.Bool         // an encoder has been admitted
	publisher chan *rtmpPublisher // holds that one until it is taken
}

// rtmpPublisher is an encoder's connection.
type rtmpPublisher struct {
	socket net.Conn
	rtmp   *gortmplib.ServerConn
}

func listenRTMP(in Input, d *decoder) (Input, error) {
	u, _ := url.Parse(d.live.File.Name) // listens has parsed it
	key := strings.Trim(u.Path, "/")
	if key == "" {
		return in, fmt.Errorf("%s has no stream key, so anyone could send to it: add one, as in rtmp://0.0.0.0:1935/KEY", in.Name)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultRTMPPort)))
	if err != nil {
		return in, fmt.Errorf("%s: %w: choose a free port and an address of this machine", in.Name, err)
	}
	l := &rtmpListener{
		Listener: netutil.LimitListener(listener, maxRTMPConnections), key: key, notify: d.notify,
		refusals: rate.Sometimes{Interval: refusalInterval}, publisher: make(chan *rtmpPublisher, 1),
	}
	go l.serve()
	in.Waiting, in.Closer = "Waiting for an encoder to send to "+in.Name, l
	in.Open = func(ctx context.Context, fit codec.Format) (Feed, error) {
		flv, err := l.await(ctx)
		if err != nil {
			return nil, err
		}
		return d.decode(ctx, fit, flv)
	}
	return in, nil
}

func (l *rtmpListener) serve() {
	for {
		socket, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(minRetryDelay)
			continue
		}
		go func() {
			if !l.admit(socket) {
				socket.Close()
			}
		}()
	}
}

func (l *rtmpListener) admit(socket net.Conn) bool {
	_ = socket.SetDeadline(time.Now().Add(MaxSilence)) // a closed socket fails the next read too
	limited := &io.LimitedReader{R: socket, N: maxHandshakeBytes}
	conn := &gortmplib.ServerConn{RW: struct {
		io.Reader
		io.Writer
	}{limited, socket}}
	if conn.Initialize() != nil || conn.AcceptConn() != nil {
		return false
	}
	var refusal string
	switch {
	case !conn.Publish || !l.matches(conn.URL.Path):
		refusal = "its stream key is wrong"
	case !l.busy.CompareAndSwap(false, true):
		refusal = "another is sending"
	default:
		limited.N = 1 << 62
		_ = conn.AcceptAction() // a failure shows in the first read
		l.publisher <- &rtmpPublisher{socket, conn}
		return true
	}
	_ = conn.RejectAction()
	l.refusals.Do(func() {
		host, _, _ := net.SplitHostPort(socket.RemoteAddr().String())
		l.notify(fmt.Sprintf("Refused an encoder at %s, as %s", host, refusal))
	})
	return false
}

// matches takes the key after any application name, as encoders ask for a server and a key apart.
func (l *rtmpListener) matches(path string) bool {
	path = "/" + strings.Trim(path, "/")
	end := path[max(len(path)-len(l.key)-1, 0):]
	return subtle.ConstantTimeCompare([]byte(end), []byte("/"+l.key)) == 1
}

// await returns the next encoder's stream as FLV, which ends when ctx does.
func (l *rtmpListener) await(ctx context.Context) (io.Reader, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case p := <-l.publisher:
		reader, writer := io.Pipe()
		context.AfterFunc(ctx, func() {
			p.socket.Close()
			reader.Close()
		})
		go func() {
			err := p.writeFLV(writer)
			if errors.Is(err, errCodec) {
				l.refusals.Do(func() { l.notify("Refused an encoder, as " + err.Error()) })
			}
			p.socket.Close()
			l.busy.Store(false)
			writer.Close()
		}()
		return reader, nil
	}
}

package sap

import (
	"math/rand/v2"
	"time"

	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/transport"
)

const (
	// RFC 2974 would wait five minutes. Here announcements come every second, and
	// slow down to keep all talks within sharedRate, as far as a prompt list allows.
	minInterval = time.Second
	maxInterval = 2 * time.Second
	sharedRate  = 16_000 // bits a second

	deletionCopies = 2
)

// Announcer makes one talk known until it is closed.
type Announcer struct {
	talk      Talk
	directory *Directory
	stop      chan struct{}
	done      chan error
}

// Announce starts to announce a talk on the named interface, as far as its TTL
// reaches. It listens there for other talks too.
func Announce(d *sdp.Description, iface string) (*Announcer, error) {
	group := groupFor(d.Session.Addr.Addr())
	network, err := transport.OpenMulticast(transport.MulticastConfig{
		Session: transport.Session{Addr: group, Source: d.Session.Source}, Interface: iface, TTL: d.TTL,
	})
	if err != nil {
		return nil, err
	}
	directory, err := Listen(network.Interface())
	if err != nil {
		network.Close()
		return nil, err
	}
	a := &Announcer{talk: d.Talk, directory: directory, stop: make(chan struct{}), done: make(chan error, 1)}
	announcement, deletion := messages(d)
	forVLC := d.ForVLC() // which needs no deletion, as VLC ignores those
	send := func(data []byte) {
		_ = network.Send([]transport.Packet{{To: group, Data: data}}) // a lost one is made up for by the next
	}
	go func() {
		for running := true; running; {
			send(announcement)
			if forVLC != nil {
				send(message(d, 0, forVLC, forVLC))
			}
			select {
			case <-time.After(interval(len(directory.Talks()), len(announcement)+len(forVLC), rand.Float64())):
			case <-a.stop:
				running = false
			}
		}
		for range deletionCopies {
			send(deletion)
		}
		a.done <- network.Close()
	}()
	return a, nil
}

// interval varies by a third either way, as chance goes from 0 to 1.
func interval(talks, size int, chance float64) time.Duration {
	mean := time.Duration(8*talks*size) * time.Second / sharedRate
	mean = min(max(mean, minInterval), maxInterval)
	return time.Duration(float64(mean) * (2 + 2*chance) / 3)
}

// Conflict returns another talk that uses any of this one's groups. Any goroutine
// may call it.
func (a *Announcer) Conflict() (Talk, bool) {
	for _, other := range a.directory.Talks() {
		if other.ID != a.talk.ID && other.Overlaps(a.talk) {
			return other, true
		}
	}
	return Talk{}, false
}

// Close takes the talk off every list. It can be called once.
func (a *Announcer) Close() error {
	close(a.stop)
	defer a.directory.Close()
	return <-a.done
}

package pcap

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/transport"
)

// relayed is a repairing network on which the same packets arrive again and again.
type relayed struct {
	transport.Network
	packets []transport.Packet
}

func (relayed) Now() time.Time                                  { return epoch }
func (relayed) Send([]transport.Packet) error                   { return nil }
func (r relayed) Receive(time.Time) ([]transport.Packet, error) { return r.packets, nil }
func (relayed) Feedback(*feedback.Report) feedback.Status       { return feedback.Status{Repairs: true} }
func (relayed) Trouble() string                                 { return "far away" }

func TestRecorderStoresOneDirectionAsItIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want, from := broadcast(t, ipv6Session), netip.MustParseAddrPort("[fe80::1%eth0]:7")
		for i := range want {
			want[i].From = from
		}
		var capture bytes.Buffer
		r := NewRecorder(&capture, ipv6Session, 16, func(err error) { t.Error(err) })
		network := r.Received(relayed{packets: want})
		_, err := network.Receive(epoch)
		if err := errors.Join(err, network.Send(want)); err != nil {
			t.Fatal(err)
		}
		path, ok := feedback.As[feedback.Path](network)
		if !ok || !path.Feedback(nil).Repairs || feedback.Trouble(network) != "far away" {
			t.Error("the recorder hides what its network can do")
		}
		time.Sleep(recordInterval) // and no Close, as after a kill
		synctest.Wait()
		_, got, err := replay(t, capture.Bytes())
		if err != nil || !slices.EqualFunc(got, want, samePacket) || got[0].From.String() != "[fe80::1]:7" {
			t.Errorf("got %+v, %v", got, err)
		}
		if dropped, err := r.Close(); dropped != 0 || err != nil {
			t.Errorf("it dropped %d, and ended with %v", dropped, err)
		}
	})
}

func TestStalledDiskCostsPacketsAndNotMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, out := io.Pipe()
		var told error
		r := NewRecorder(out, ipv4Session, 16, func(err error) { told = err })
		network, packets := r.Sent(relayed{}), broadcast(t, ipv4Session)
		for range 2 * maxUnwritten / len(packets[2].Data) {
			if err := network.Send(packets); err != nil {
				t.Fatal(err)
			}
		}
		r.mutex.Lock()
		if n := r.records.unwritten.Len(); n > maxUnwritten+snapLength {
			t.Errorf("%d bytes wait", n)
		}
		r.mutex.Unlock()
		if dropped, err := r.Close(); dropped == 0 || err == nil {
			t.Errorf("it dropped %d, and ended with %v", dropped, err)
		}
		disk.Close()
		if synctest.Wait(); !errors.Is(told, io.ErrClosedPipe) {
			t.Errorf("the failure was told as %v", told)
		}
	})
}

package sender_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"image"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// noise yields so many frames, and then an error.
type noise struct {
	rate, frames int
	end          error
	random       rand.PCG
}

func (n *noise) Format() codec.Format {
	return codec.Format{Width: 176, Height: 144, FrameRate: codec.Ratio{Num: n.rate, Den: 1}}
}

func (n *noise) Live() bool { return false }

func (n *noise) Read(p *image.YCbCr) error {
	if n.frames--; n.frames < 0 {
		return n.end
	}
	for i := range p.Y {
		p.Y[i] = byte(n.random.Uint64())
	}
	return nil
}

// broadcast returns the plan and all that a sender sends.
func broadcast(t *testing.T, address string, c sender.Config) (plan sender.Plan, sent []transport.Packet, err error) {
	net := simnet.New(1)
	host := net.Root().AddHost(simnet.LinkConfig{})
	host.Link().Tap(func(p transport.Packet, down bool) {
		if !down {
			p.Time = host.Now()
			sent = append(sent, p)
		}
	})
	if c.Session, err = transport.ParseSession(address); err != nil {
		t.Fatal(err)
	}
	c.Network, c.Seed = host, 1
	s, err := sender.New(c)
	if err != nil {
		return plan, nil, err
	}
	host.Go(0, func() error { return s.Run(t.Context()) })
	err = errors.Join(net.Run(time.Minute), net.Close())
	return s.Plan(), sent, err
}

func TestLevelsKeepToTheirRates(t *testing.T) {
	const seconds = 10
	rates := []int{64_000, 128_000, 512_000}
	for address, frameRate := range map[string]int{transport.DefaultSession: 30, "[ff15::8000:1]:5004": 5} {
		plan, sent, err := broadcast(t, address, sender.Config{
			Source: &noise{rate: frameRate, frames: seconds * frameRate, end: io.EOF}, Rates: rates, Name: strings.Repeat("n", wire.MaxName),
		})
		if err != nil {
			t.Fatal(err)
		}
		session, _ := transport.ParseSession(address)
		bits, parity := make([][seconds + 2]int, len(rates)), 0
		for _, p := range sent {
			size := len(p.Data) + wire.IPOverhead(p.To.Addr())
			group, _, ok := session.Locate(p.To)
			if !ok || group >= plan.Groups || size > 1280-50-20 {
				t.Fatalf("%d bytes went to %v, with no room for a tunnel and a key", size, p.To)
			}
			for level := group; level < len(rates); level++ {
				bits[level][p.Time.Sub(sent[0].Time)/time.Second] += 8 * size
			}
			if group >= len(rates) && group < plan.Groups-wire.ProbeGroups {
				parity += 8 * size / seconds
			}
		}
		for level, rate := range rates {
			total := 0
			for second, n := range bits[level] {
				if total += n; n > rate*11/10+8*1280 {
					t.Errorf("%s: level %d sent %d bits in second %d", address, level+1, n, second)
				}
			}
			if mean := total / seconds; mean > rate || mean < rate*85/100 {
				t.Errorf("%s: level %d has a mean of %d", address, level+1, mean)
			}
		}
		if parity > plan.ParityRate*5/4 || parity < plan.ParityRate*3/4 || parity > 3*rates[2] {
			t.Errorf("%s: parity comes to %d, where %d was planned", address, parity, plan.ParityRate)
		}
	}
}

func TestRepeatsFromItsSeedAndSaysBye(t *testing.T) {
	unplugged := errors.New("unplugged")
	for _, end := range []error{io.EOF, unplugged} {
		run := func() []transport.Packet {
			_, sent, err := broadcast(t, transport.DefaultSession, sender.Config{Source: &noise{rate: 30, frames: 20, end: end}})
			if errors.Is(err, unplugged) != errors.Is(end, unplugged) || errors.Is(err, io.EOF) {
				t.Fatalf("a source that ends with %v gave %v", end, err)
			}
			return sent
		}
		first, second := run(), run()
		for i, p := range first {
			if p.To != second[i].To || !bytes.Equal(p.Data, second[i].Data) {
				t.Fatalf("packet %d differs", i)
			}
		}
		if c, err := wire.ParseControl(first[len(first)-1].Data); err != nil || !c.Bye {
			t.Errorf("the last packet is %+v, %v", c, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, c := range map[string]struct {
		address string
		config  sender.Config
	}{
		"cumulative":        {config: sender.Config{Rates: []int{128_000, 64_000}}},
		"no room":           {config: sender.Config{Rates: []int{1000}}},
		"UTF-8":             {config: sender.Config{Name: "\xff"}},
		"share":             {config: sender.Config{Parity: &sender.Parity{Epochs: [][]float64{{2}}}}},
		"second":            {config: sender.Config{Second: &sender.Video{}}},
		"give at least 90k": {config: sender.Config{MaxRate: 50_000}},
		"first frame":       {},
		"lower port":        {address: "239.255.42.1:65500"},
		"lower address":     {address: "239.255.255.250:5004"},
	} {
		if c.config.Source = (&noise{rate: 30, end: io.EOF}); c.address == "" {
			c.address = transport.DefaultSession
		}
		if _, _, err := broadcast(t, c.address, c.config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
}

// laggard is a file that takes longer to read than to play, on its network's clock.
type laggard struct {
	noise
	transport.Network
	clock    atomic.Int64
	firstOut time.Duration
}

func (l *laggard) Now() time.Time              { return time.Unix(0, l.clock.Load()) }
func (l *laggard) Join(transport.Group) error  { return nil }
func (l *laggard) Leave(transport.Group) error { return nil }
func (l *laggard) Wake()                       {}

func (l *laggard) Read(p *image.YCbCr) error {
	l.clock.Add(int64(60 * time.Millisecond))
	return l.noise.Read(p)
}

func (l *laggard) Send([]transport.Packet) error {
	l.firstOut = cmp.Or(l.firstOut, time.Duration(l.clock.Load()))
	return nil
}

func (l *laggard) Receive(deadline time.Time) ([]transport.Packet, error) {
	l.clock.Add(max(deadline.UnixNano()-l.clock.Load(), 0))
	return nil, nil
}

func TestSlowEncodingStillSendsAsItGoes(t *testing.T) {
	l := &laggard{noise: noise{rate: 30, frames: 200, end: io.EOF}}
	session, _ := transport.ParseSession(transport.DefaultSession)
	s, err := sender.New(sender.Config{Network: l, Session: session, Source: l, Rates: []int{64_000}})
	if err == nil {
		err = s.Run(t.Context())
	}
	if err != nil || l.firstOut > 2*time.Second {
		t.Errorf("the first packet left after %v (%v)", l.firstOut, err)
	}
}

// At a low frame rate a frame is spread beyond the end of its period.
func TestParityNeverOvertakesItsBlock(t *testing.T) {
	session, _ := transport.ParseSession(transport.DefaultSession)
	for _, frameRate := range []int{1, 2, 5, 30} {
		plan, sent, err := broadcast(t, transport.DefaultSession, sender.Config{
			Source: &noise{rate: frameRate, frames: 5 * frameRate, end: io.EOF}, Rates: []int{64_000, 1_024_000},
		})
		if err != nil {
			t.Fatal(err)
		}
		var rtp wire.RTP
		layers, checked := len(plan.Rates), 0
		newest := make([]wire.Sequence, layers)
		for _, p := range sent {
			group, control, _ := session.Locate(p.To)
			packet, _ := rtp.Parse(p.Data)
			switch {
			case control || packet.Type == wire.ProbeType:
			case group < layers:
				newest[group] = packet.Sequence
			default:
				k, first := packet.Payload[1], binary.BigEndian.Uint16(packet.Payload[3:])
				last := wire.Sequence(first + uint16(k) - 1)
				if ahead := last.Sub(newest[(group-layers)/plan.ParityGroups]); ahead > 0 {
					t.Fatalf("at %d frames a second, parity left ahead of %d packets of its block", frameRate, ahead)
				}
				checked++
			}
		}
		if checked == 0 {
			t.Errorf("no parity was sent at %d frames a second", frameRate)
		}
	}
}

// sleepy is a file that takes real time to read.
type sleepy struct{ noise }

func (s *sleepy) Read(p *image.YCbCr) error {
	time.Sleep(5 * time.Millisecond)
	return s.noise.Read(p)
}

func TestVirtualClockWaitsForASlowFile(t *testing.T) {
	run := func(second sender.Source) []transport.Packet {
		_, sent, err := broadcast(t, transport.DefaultSession, sender.Config{
			Source: &noise{rate: 30, frames: 20, end: io.EOF}, Second: &sender.Video{Source: second},
		})
		if err != nil {
			t.Fatal(err)
		}
		return sent
	}
	file := noise{rate: 30, frames: 20, end: io.EOF}
	slow, quick := run(&sleepy{file}), run(&file)
	same := func(a, b transport.Packet) bool { return a.Time.Equal(b.Time) && bytes.Equal(a.Data, b.Data) }
	if !slices.EqualFunc(slow, quick, same) {
		t.Errorf("the slow file gave %d packets, which differ from the quick one's %d", len(slow), len(quick))
	}
}

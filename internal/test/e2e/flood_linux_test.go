package e2e

import (
	"context"
	"math/rand/v2"
	"regexp"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/transport"
)

// floodRate, in packets a second, stays above 50,000 when a busy machine loses some time.
const floodRate = 60_000

// maxFloodDelay is the default --latency. A receiver that cannot keep up with the
// junk falls ever further behind, and one that can takes a fifth of this.
const maxFloodDelay = time.Second

// flood sends junk on loopback to a session's base group and its control port,
// until ctx ends. Half of it has the look of RTP or RTCP.
func flood(ctx context.Context, session transport.Session, sent *atomic.Int64) error {
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: "lo"})
	if err != nil {
		return err
	}
	defer network.Close()
	source := rand.NewChaCha8([32]byte{})
	random, junk := rand.New(source), make([]transport.Packet, 10_000)
	for i := range junk {
		p := transport.Packet{To: session.RTP(0).Addr, Data: make([]byte, 2+random.IntN(1200))}
		_, _ = source.Read(p.Data) // never fails
		kind := byte(96)
		if i%4 >= 3 || i%8 == 0 {
			p.To, kind = session.RTCP(0).Addr, 200
		}
		if i%2 == 0 {
			p.Data[0], p.Data[1] = 0x80, kind
		}
		junk[i] = p
	}
	const batch = 100
	for due := time.Now(); ctx.Err() == nil; time.Sleep(time.Until(due)) {
		if err := network.Send(junk[int(sent.Add(batch))%len(junk):][:batch]); err != nil {
			return err
		}
		// Time lost to a busy machine is made up only a little.
		if due = due.Add(batch * time.Second / floodRate); time.Since(due) > 50*time.Millisecond {
			due = time.Now()
		}
	}
	return nil
}

func TestPictureRunsThroughAFlood(t *testing.T) {
	program, source, address := testenv.Binary(t), newLamp(t), newSession()
	session, err := transport.ParseSession(address)
	if err != nil {
		t.Fatal(err)
	}
	command, out := source.recv(program, address, "--iface", "lo")
	recv := launch(t, command[0], command[1:]...)
	recv.await("Listening")

	ctx, stop := context.WithTimeout(t.Context(), patience)
	defer stop()
	var sent atomic.Int64
	ended, start := make(chan error, 1), time.Now()
	go func() { ended <- flood(ctx, session, &sent) }()

	// The sender starts second, so it must be found amid the junk too.
	command = source.send(program, "--group", address, "--iface", "lo", "--announce=false")
	send := launch(t, command[0], command[1:]...)
	source.flip(out)
	var flips int
	var slowest time.Duration
	for ; ctx.Err() == nil && (flips < 10 || sent.Load() < 3*floodRate); flips++ {
		slowest = max(slowest, source.flip(out))
	}
	if ctx.Err() != nil {
		t.Errorf("only %d pictures came during the flood", flips)
	}
	if slowest > maxFloodDelay {
		t.Errorf("a picture took %v, want at most %v", slowest, maxFloodDelay)
	}
	rate := float64(sent.Load()) / time.Since(start).Seconds()
	stop()
	if err := <-ended; err != nil {
		t.Fatalf("sending the flood: %v", err)
	}
	send.interrupt()
	recv.interrupt()
	summary := recv.await(`Received .*`)
	t.Logf("%.0f junk packets a second, %d in all; %d pictures, the slowest after %v. %s", rate, sent.Load(), flips, slowest, summary)
	if rejected, _ := strconv.Atoi(regexp.MustCompile(`(\d+) rejected`).FindStringSubmatch(summary)[1]); rejected < floodRate/10 {
		t.Error("the flood missed the receiver")
	}
}

package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/internal/track/pvh"
	"github.com/layercast/layercast/transport"
)

func TestSenderRefusesWhatIsPastItsLimits(t *testing.T) {
	t.Parallel()
	program := testenv.Binary(t)
	for want, args := range map[string][]string{
		`4097x16 is outside`:      {saveFile(t, "wide.y4m", []byte("YUV4MPEG2 W4097 H16 F30:1\n"))},
		`2304`:                    {"pattern", "--size", "16x2305"},
		`240`:                     {"pattern", "--fps", "241"},
		`more than the 16 layers`: {"pattern", "--size", "16x16", "--rates", "20k,21k,22k,23k,24k,25k,26k,27k,28k,29k,30k,31k,32k,33k,34k,35k,36k"},
		`at most 120 bytes`:       {"pattern", "--size", "16x16", "--name", strings.Repeat("n", 121)},
	} {
		send := launch(t, program, append([]string{"send", "--iface", "lo", "--group", newSession(), "--audio", "none"}, args...)...)
		send.await(`layercast: .*` + want)
		if eventually(t, "the sender's end", func() bool { return !send.running() }); send.err == nil {
			t.Errorf("%s succeeded", send.cmd)
		}
	}
}

// The picture described here would take 1.6 TB.
func TestReceiverRefusesAHugePictureAndPlaysTheNext(t *testing.T) {
	t.Parallel()
	program, address := testenv.Binary(t), newSession()
	session, err := transport.ParseSession(address)
	if err != nil {
		t.Fatal(err)
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: "lo"})
	if err != nil {
		t.Fatal(err)
	}
	defer network.Close()
	huge := pvh.Parameters(codec.Format{Width: 1 << 20, Height: 1 << 20, FrameRate: thirtyFPS})
	description, err := (&wire.Control{SSRC: 7, Sender: &wire.SenderReport{}, Description: &wire.Description{
		Layout: wire.Layout{Period: wire.MaxPeriod},
		Tracks: []wire.Track{{Codec: wire.CodecPVH, Parameters: huge, Layers: []wire.Layer{{Rate: 64_000}}}},
	}}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	media, err := new(wire.RTP).Marshal(make([]byte, wire.MaxDatagram), &wire.Packet{SSRC: 7, Type: wire.LayerType(0), Payload: []byte{0}})
	if err != nil {
		t.Fatal(err)
	}

	recv := launch(t, program, "recv", address, "--iface", "lo", "--out", os.DevNull)
	eventually(t, "a refusal", func() bool {
		if err := network.Send([]transport.Packet{{To: session.RTCP(0).Addr, Data: description}, {To: session.RTP(0).Addr, Data: media}}); err != nil {
			t.Fatal(err)
		}
		return !recv.running() || strings.Contains(recv.output(), "cannot be played")
	})
	recv.await(`cannot be played: .*1048576x1048576 is outside`)
	launch(t, program, smallTalk("--iface", "lo", "--group", address)...)
	recv.await("Playing")
}

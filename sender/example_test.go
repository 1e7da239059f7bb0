package sender_test

import (
	"context"
	"fmt"
	"image"
	"io"
	"log"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// fade is a Source of a few frames that brighten.
type fade struct{ frame int }

func (*fade) Live() bool { return false }

func (*fade) Format() codec.Format {
	return codec.Format{Width: 64, Height: 48, FrameRate: codec.Ratio{Num: 30, Den: 1}}
}

func (f *fade) Read(picture *image.YCbCr) error {
	if f.frame++; f.frame > 6 {
		return io.EOF
	}
	for i := range picture.Y {
		picture.Y[i] = byte(32 * f.frame)
	}
	for i := range picture.Cb {
		picture.Cb[i], picture.Cr[i] = 128, 128
	}
	return nil
}

// This broadcast stays on the machine, as its session names a loopback source.
// With transport.DefaultSession it would follow the route.
func Example() {
	session, err := transport.ParseSession("127.0.0.1@232.254.1.1:19004")
	if err != nil {
		log.Fatal(err)
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Sender: true})
	if err != nil {
		log.Fatal(err)
	}
	defer network.Close()

	var last sender.Stats
	s, err := sender.New(sender.Config{
		Network: network, Session: session, Source: new(fade),
		Name: "Fade", Rates: []int{64_000, 128_000},
		Report: func(stats sender.Stats) { last = stats },
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := s.Run(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(s.Plan().Rates, "on", s.Plan().Groups, "groups; sent:", last.Packets > 0)
	// Output: [64000 128000] on 15 groups; sent: true
}

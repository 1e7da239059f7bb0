package receiver_test

import (
	"context"
	"fmt"
	"image"
	"log"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// firstFrame is a Sink that prints a frame's size, and then ends the reception.
type firstFrame struct{ stop func() }

func (f *firstFrame) Show(frame receiver.Frame) error {
	if f.stop != nil {
		fmt.Println("a picture of", frame.Picture.Rect.Size())
		f.stop()
		f.stop = nil
	}
	return nil
}

// This reception stays on the machine, as its session names a loopback source.
// With transport.DefaultSession it would follow the route.
func Example() {
	session, err := transport.ParseSession("127.0.0.1@232.254.2.1:19204")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go broadcastBlank(ctx, session)

	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session})
	if err != nil {
		log.Fatal(err)
	}
	defer network.Close()
	r, err := receiver.New(receiver.Config{Network: network, Session: session, Sink: &firstFrame{stop}, MaxRate: 500_000})
	if err != nil {
		log.Fatal(err)
	}
	if err := r.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: a picture of (64,48)
}

// broadcastBlank gives the example something to receive.
func broadcastBlank(ctx context.Context, session transport.Session) {
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Sender: true})
	if err != nil {
		log.Fatal(err)
	}
	defer network.Close()
	s, err := sender.New(sender.Config{Network: network, Session: session, Source: blank{}})
	if err == nil {
		err = s.Run(ctx)
	}
	if err != nil {
		log.Fatal(err)
	}
}

type blank struct{}

func (blank) Live() bool              { return false }
func (blank) Read(*image.YCbCr) error { return nil }

func (blank) Format() codec.Format {
	return codec.Format{Width: 64, Height: 48, FrameRate: codec.Ratio{Num: 30, Den: 1}}
}

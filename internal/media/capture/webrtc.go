package capture

import (
	"context"
	"fmt"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/ingest"
	"github.com/layercast/layercast/internal/media/whip"
)

// maxBrowserDelay bounds the time from a browser's capture to a Read, on a local network.
const maxBrowserDelay = time.Second

func openWebRTC(name string, o Options) (Source, error) {
	if o.Offline {
		return nil, errOnlyLive
	}
	if name == Browser {
		options := streamOptions(o)
		options.Fallback.Matrix = codec.BT601 // which browsers send at any size
		return openBrowser("The browser", options, o.STUN)
	}
	if err := checkDecoder(); err != nil {
		return nil, err
	}
	if name == WHIP {
		name += "://"
	}
	in, err := whip.Listen(name, o.STUN, o.Notify)
	if err != nil {
		return nil, err
	}
	return openLive(o.context(), in, About{Delay: MaxStreamDelay}, streamOptions(o))
}

// OpenGuest returns a browser's pictures in the format of another source's. It says nothing of its troubles.
func OpenGuest(format codec.Format, o Options) (PeekSource, error) {
	return openBrowser("The guest", ingest.Options{Fallback: format, Notify: func(string) {}}, o.STUN)
}

// openBrowser never waits, as the page is not served until it returns.
func openBrowser(name string, o ingest.Options, stun string) (PeekSource, error) {
	if err := checkDecoder(); err != nil {
		return nil, err
	}
	endpoint, err := whip.NewEndpoint(stun)
	if err != nil {
		return nil, err
	}
	o.Prompt = true
	in := endpoint.Input(name, name+" shares nothing yet: choose a camera or a screen on the presenter's page")
	return openLive(context.Background(), in, About{Browser: endpoint, Delay: maxBrowserDelay}, o)
}

func checkDecoder() error {
	if err := ffmpeg.Check(); err != nil {
		return fmt.Errorf("%w: install it to take pictures from a browser or by WHIP", err)
	}
	return nil
}

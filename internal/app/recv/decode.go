package recv

import (
	"context"
	"fmt"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/recording"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/receiver"
)

// DecodeOptions are the arguments and flags of decode.
type DecodeOptions struct {
	InPath, OutPath string
	Layers          int  // 0 for all
	Second          bool // write the second picture in place of the first
	Overwrite       bool // a movie that exists
	Key             config.KeyFile
}

// Decode writes the first talk in a capture as video or captions, as fast as it can.
func Decode(ctx context.Context, o DecodeOptions) error {
	passphrase, err := o.Key.Passphrase()
	if err != nil {
		return err
	}
	in, err := recording.Open(ctx, o.InPath)
	if err != nil {
		return err
	}
	if files.HasExtension(o.OutPath, captionExtension) {
		return decodeCaptions(ctx, o, in, passphrase)
	}
	out, err := openVideo(ctx, videoOptions{path: o.OutPath, overwrite: o.Overwrite, protected: []string{o.InPath, o.Key.String()}})
	if err != nil {
		return err
	}

	var last receiver.Stats
	var written frameCounter
	progress := console.StartProgress()
	c := receiver.Config{
		Network: in.Reader, Session: in.Session(), Speaker: out.speaker,
		Layers: o.Layers, Passphrase: passphrase, Offline: true,
		Report: func(stats receiver.Stats) {
			last = stats
			read, size := in.Progress()
			progress.Show(stats.Time, uint64(written), float64(read), float64(size))
		},
	}
	if o.Second {
		c.SecondSink = sinks{&written, out.sink}
	} else {
		c.Sink = sinks{&written, out.sink}
	}
	r, err := receiver.New(c)
	if err == nil {
		err = r.Run(ctx)
	}
	if err := files.FirstFailure(err, out.close()); err != nil {
		return err
	}

	if err := in.Conclude(ctx, last); err != nil {
		return err
	}
	if o.Second && written == 0 && ctx.Err() == nil {
		return fmt.Errorf("%s has no second picture: leave out --second", in.Name())
	}
	console.Note("Wrote %s of %v; %s", console.Count(uint64(written), "frame"), in.Session(), describeLosses(last))
	return nil
}

// frameCounter is a Sink that counts.
type frameCounter uint64

func (c *frameCounter) Show(receiver.Frame) error {
	*c++
	return nil
}

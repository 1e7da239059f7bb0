package recv

import (
	"context"
	"errors"
	"fmt"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/recording"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/media/movie"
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

	// Copying may turn out not to do, so it is tried only on what can be read again.
	_, size := in.Progress()
	copies := size > 0 && o.InPath != files.Stdio
	video := videoOptions{path: o.OutPath, copies: copies, overwrite: o.Overwrite, protected: []string{o.InPath, o.Key.String()}}
	if err = decodeVideo(ctx, o, in, passphrase, video); !errors.Is(err, movie.ErrMixed) {
		return err
	}
	if in, err = recording.Open(ctx, o.InPath); err != nil {
		return err
	}
	video.copies, video.overwrite = false, true
	return decodeVideo(ctx, o, in, passphrase, video)
}

func decodeVideo(ctx context.Context, o DecodeOptions, in *recording.Capture, passphrase string, video videoOptions) error {
	out, err := openVideo(ctx, video)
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
	var coded receiver.CodedSink
	if out.coded != nil {
		coded = codedSinks{&written, out.coded}
	}
	if o.Second {
		c.SecondSink, c.SecondCodedSink = sinks{&written, out.sink}, coded
	} else {
		c.Sink, c.CodedSink = sinks{&written, out.sink}, coded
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

// frameCounter is a Sink and a CodedSink that counts.
type frameCounter uint64

func (c *frameCounter) Show(receiver.Frame) error {
	*c++
	return nil
}

func (c *frameCounter) Take(receiver.CodedFrame) error {
	*c++
	return nil
}

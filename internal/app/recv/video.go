package recv

import (
	"context"
	"fmt"
	"strings"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/media/movie"
	"github.com/layercast/layercast/internal/media/y4m"
	"github.com/layercast/layercast/receiver"
)

// videoOutput is where decode and recv --out write: Y4M, or a movie with sound.
type videoOutput struct {
	sink    receiver.Sink
	coded   receiver.CodedSink // nil unless it can take H.264 as it is
	speaker receiver.Speaker   // nil for Y4M
	close   func() error
}

type videoOptions struct {
	path      string
	live      bool     // drop frames, and never block
	copies    bool     // H.264 into a movie, if all is of one level
	overwrite bool     // a movie that exists
	protected []string // paths that it must not replace
}

// openVideo chooses the kind of output by its name.
func openVideo(ctx context.Context, o videoOptions) (*videoOutput, error) {
	switch {
	case files.HasExtension(o.path, movie.Extensions...):
		return openMovie(ctx, o)
	case files.HasExtension(o.path, files.OtherVideoExtensions...):
		return nil, fmt.Errorf("%s is not a kind of video that is written: name it .y4m, %s", o.path, strings.Join(movie.Extensions, ", "))
	case files.HasExtension(o.path, captionExtension, ".srt"):
		return nil, fmt.Errorf("%s is a name for captions: they come out of a recording, by decode talk.pcap talk%s", o.path, captionExtension)
	case files.HasExtension(o.path, files.CaptureExtensions...):
		return nil, fmt.Errorf("%s is a capture's name, and the output is video: name it like talk.mp4 or talk.y4m", o.path)
	}
	return openY4M(ctx, o)
}

func openY4M(ctx context.Context, o videoOptions) (*videoOutput, error) {
	out, err := files.OpenBinary(ctx, o.path, o.protected...)
	if err != nil {
		return nil, err
	}
	if !o.live {
		return &videoOutput{sink: y4m.NewWriter(out), close: out.Close}, nil
	}
	writer := y4m.NewLiveWriter(out)
	return &videoOutput{sink: writer, close: func() error {
		err := writer.Close()
		noteDropped(writer.Dropped(), out.Name())
		return files.FirstFailure(err, out.Close())
	}}, nil
}

func openMovie(ctx context.Context, o videoOptions) (*videoOutput, error) {
	writer, err := movie.NewWriter(o.path, o.live)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s, as %w: install it, or name a .y4m file", o.path, err)
	}
	if err := files.RefuseExisting(o.path, o.overwrite); err != nil {
		return nil, err
	}
	// FFmpeg would find a bad path only at the first picture.
	trial, err := files.OpenOutput(ctx, o.path, o.protected...)
	if err != nil {
		return nil, err
	}
	if err := trial.Close(); err != nil {
		return nil, err
	}
	var coded receiver.CodedSink
	if o.copies && movie.Copies(o.path) {
		coded = writer
	}
	return &videoOutput{sink: writer, coded: coded, speaker: writer, close: func() error {
		console.Status("Finishing the movie")
		defer console.Status("")
		err := writer.Close()
		noteDropped(writer.Dropped(), "FFmpeg")
		return err
	}}, nil
}

func noteDropped(frames int, reader string) {
	if frames > 0 {
		console.Note("Left out %s, as %s did not keep up", console.Count(frames, "frame"), reader)
	}
}

package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/layercast/layercast/internal/media/movie"
	"github.com/layercast/layercast/internal/media/y4m"
	"github.com/layercast/layercast/receiver"
)

// otherContainers are the extensions of common video files that are not written.
var otherContainers = []string{".avi", ".flv", ".m4v", ".mpg", ".ts", ".wmv"}

// videoFile is where decode and recv --out write: Y4M, or a movie with sound.
type videoFile struct {
	sink    receiver.Sink
	speaker receiver.Speaker // nil for Y4M
	close   func() error
}

// openVideo opens a file that must not be one of others. If it is for a live
// reception, it drops frames and never blocks.
func openVideo(ctx context.Context, path string, live, overwrite bool, others ...string) (*videoFile, error) {
	switch {
	case hasExtension(path, movie.Extensions...):
		return openMovie(ctx, path, live, overwrite, others)
	case hasExtension(path, otherContainers...):
		return nil, fmt.Errorf("%s is not a kind of video that is written: name it .y4m, %s", path, strings.Join(movie.Extensions, ", "))
	case hasExtension(path, captures...):
		return nil, fmt.Errorf("%s is a capture's name, and the output is video: name it like talk.mp4 or talk.y4m", path)
	}
	out, err := openBinary(ctx, path, others...)
	if err != nil {
		return nil, err
	}
	if !live {
		return &videoFile{sink: y4m.NewWriter(out), close: out.Close}, nil
	}
	writer := y4m.NewLiveWriter(out)
	return &videoFile{sink: writer, close: func() error {
		err := writer.Close()
		noteDropped(writer.Dropped(), out.name)
		return finish(err, out.Close())
	}}, nil
}

func openMovie(ctx context.Context, path string, live, overwrite bool, others []string) (*videoFile, error) {
	writer, err := movie.NewWriter(path, live)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s, as %w: install it, or name a .y4m file", path, err)
	}
	if err := refuseExisting(path, overwrite); err != nil {
		return nil, err
	}
	// FFmpeg would find a bad path only at the first picture.
	trial, err := openOutput(ctx, path, others...)
	if err != nil {
		return nil, err
	}
	return &videoFile{sink: writer, speaker: writer, close: func() error {
		terminal.status("Finishing the movie")
		defer terminal.status("")
		err := writer.Close()
		noteDropped(writer.Dropped(), "FFmpeg")
		return err
	}}, trial.Close()
}

func noteDropped(frames int, reader string) {
	if frames > 0 {
		terminal.note("Left out %s, as %s did not keep up", count(frames, "frame"), reader)
	}
}

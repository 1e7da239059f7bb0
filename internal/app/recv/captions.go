package recv

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/recording"
	"github.com/layercast/layercast/internal/media/captions"
	"github.com/layercast/layercast/receiver"
)

const (
	captionExtension = ".vtt"
	// maxCaptions bounds those that decode holds for sorting: days of speech.
	maxCaptions = 1 << 18
)

// captionList is a receiver.CaptionSink that keeps what it is given.
type captionList []receiver.Caption

func (l *captionList) Caption(c receiver.Caption) error {
	if len(*l) == maxCaptions {
		return fmt.Errorf("the talk has more than %d captions, which is too many to write", maxCaptions)
	}
	*l = append(*l, c)
	return nil
}

// webVTT puts the captions in order, since one that was lost at first comes late.
func (l captionList) webVTT() []byte {
	slices.SortStableFunc(l, func(a, b receiver.Caption) int { return cmp.Compare(a.Time, b.Time) })
	text := []byte(captions.WebVTTHeader)
	for _, c := range l {
		text = captions.AppendWebVTT(text, c)
	}
	return text
}

// decodeCaptions writes the captions of the first talk in a capture as WebVTT.
func decodeCaptions(ctx context.Context, o DecodeOptions, in *recording.Capture, passphrase string) error {
	if err := files.RefuseExisting(o.OutPath, o.Overwrite); err != nil {
		return err
	}
	var list captionList
	var last receiver.Stats
	r, err := receiver.New(receiver.Config{
		Network: in.Reader, Session: in.Session(), Captions: &list, Layers: 1, Passphrase: passphrase, Offline: true,
		Report: func(stats receiver.Stats) { last = stats },
	})
	if err != nil {
		return err
	}
	if err := r.Run(ctx); err != nil {
		return err
	}
	if err := in.Conclude(ctx, last); err != nil {
		return err
	}
	if len(list) == 0 {
		return cmp.Or(ctx.Err(), fmt.Errorf("%s has no captions: they are sent with --captions", in.Name()))
	}
	out, err := files.OpenOutput(ctx, o.OutPath, o.InPath, o.Key.String())
	if err != nil {
		return err
	}
	_, err = out.Write(list.webVTT())
	if err := files.FirstFailure(err, out.Close()); err != nil {
		return err
	}
	console.Note("Wrote %s of %v", console.Count(len(list), "caption"), in.Session())
	return nil
}

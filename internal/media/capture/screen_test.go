package capture

import (
	"context"
	"errors"
	"io/fs"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/internal/config/units"
)

func TestScreenOutlastsAChangeOfSize(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		grabs, notes := 0, 0
		s, err := newScreen(Options{Notify: func(string) { notes++ }}, func(context.Context) (Source, error) {
			switch grabs++; grabs {
			case 1:
				return Open(saved(t, "a.y4m", clip(50)), Options{})
			case 3:
				return Open(saved(t, "b.y4m", clip(90)), Options{Size: units.Size{Width: 32, Height: 32}})
			}
			return nil, errors.New("no display")
		})
		if err != nil {
			t.Fatal(err)
		}
		picture := s.Format().NewPicture()
		for _, want := range []byte{50, 90} {
			if err := s.Read(picture); err != nil || picture.Y[0] != want {
				t.Errorf("got luma %d and %v, want %d", picture.Y[0], err, want)
			}
		}
		time.AfterFunc(time.Minute, func() { s.Close() })
		if err := s.Read(picture); !errors.Is(err, fs.ErrClosed) || notes != 3 {
			t.Errorf("closing it gave %v, after %d notes", err, notes)
		}
	})
}

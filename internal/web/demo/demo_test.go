package demo

import (
	"errors"
	"image"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/layercast/layercast/codec"
)

var errUnplugged = errors.New("unplugged")

// failingSource gives a few frames and then fails.
type failingSource struct{ frames int }

func (*failingSource) Format() codec.Format {
	return codec.Format{Width: 64, Height: 48, FrameRate: codec.Ratio{Num: 30, Den: 1}}
}

func (*failingSource) Live() bool { return false }

func (s *failingSource) Read(*image.YCbCr) error {
	if s.frames++; s.frames > 3 {
		return errUnplugged
	}
	return nil
}

func open(t *testing.T) *Demo {
	t.Helper()
	d, err := New(Config{Source: &failingSource{}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d
}

func TestTwoDemosShareNoGroupAndNoPort(t *testing.T) {
	a, b := open(t), open(t)
	taken := make(map[any]bool)
	for _, d := range []*Demo{a, b} {
		for n := range d.sender.Plan().Groups {
			group := d.Session().RTP(n).Addr
			if taken[group.Addr()] || taken[group.Port()] {
				t.Fatalf("%s overlaps the other demo", group)
			}
			taken[group.Addr()], taken[group.Port()] = true, true
		}
	}
	if len(taken) == 0 || a.URL() == b.URL() {
		t.Errorf("the demos use %d addresses and ports, and the pages %s and %s", len(taken), a.URL(), b.URL())
	}
}

func TestSourceFailureEndsTheDemo(t *testing.T) {
	if err := open(t).Run(t.Context()); !errors.Is(err, errUnplugged) {
		t.Errorf("got %v, want the source's error", err)
	}
}

func TestOnlySoundSettingsChangeALink(t *testing.T) {
	d := open(t)
	put := func(body string) int {
		answer := httptest.NewRecorder()
		d.routes().ServeHTTP(answer, httptest.NewRequest(http.MethodPut, "/seats/1/link", strings.NewReader(body)))
		return answer.Code
	}
	if status := put(`{"rate": 500000, "loss": 0.25}`); status != http.StatusNoContent {
		t.Errorf("a sound setting got status %d", status)
	}
	for _, body := range []string{
		``, `{}`, `[]`, `{"rate": 1}`, `{"rate": 1e99}`, `{"rate": 30000000}`, `{"rate": 200000, "loss": -0.1}`,
		`{"rate": 200000, "loss": 0.9}`, `{"rate": 200000, "delay": 1}`, strings.Repeat(" ", 1000) + `{"rate": 200000}`,
	} {
		if status := put(body); status != http.StatusBadRequest {
			t.Errorf("%q got status %d", body, status)
		}
	}
	for n, want := range []setting{profiles[0].Initial, {500_000, 0.25}, profiles[2].Initial} {
		if got := d.hosts[n].network.params.Load(); got.Rate != want.Rate || got.Loss != want.Loss {
			t.Errorf("link %d is %+v, want %+v", n, got, want)
		}
	}
}
